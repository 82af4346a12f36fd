"""Checks a ROS parameter file for hardware. ROS ignores a misspelt name, and a default applies."""

from importlib import import_module
from pathlib import Path

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.errors import FileError, suggest
from ftl_planner_ros.storage.yaml_file import load_yaml


def check_settings_file(path: Path, nodes: list[NodeSpec]) -> None:
    """Every node and parameter must exist, and none may be overridden by a launch argument."""
    specs = {node.name: node for node in nodes}
    for pattern, section in load_yaml(path).items():
        prefix, _, name = str(pattern).rpartition("/")
        if prefix != "/**" or name not in specs:
            raise FileError(f"{path}: write '{pattern}' as /**/NODE. {suggest(name, specs)}")
        if not isinstance(section, dict) or set(section) != {"ros__parameters"}:
            raise FileError(f"{path}: '{pattern}' must hold 'ros__parameters' and nothing else.")
        known = import_module(f"ftl_planner_ros.{specs[name].module}").PARAMETERS
        given = section["ros__parameters"]
        for key in given if isinstance(given, dict) else [given]:
            if str(key) not in known:
                raise FileError(f"{path}: {name} has no '{key}'. {suggest(str(key), known)}")
            if key in specs[name].parameters:
                raise FileError(
                    f"{path}: remove '{key}'; the launch argument of that name sets it."
                )

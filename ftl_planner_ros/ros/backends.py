"""Choosing a back end by name."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.errors import InvalidOptionError, MissingDependencyError, suggest
from ftl_planner_ros.pipeline.backend import Backend, BuiltInBackend

BACKENDS = ("builtin", "moveit")
_ADVICE = "Install ros-jazzy-moveit and ros-jazzy-moveit-py, or choose the back end 'builtin'."


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InvalidOptionError(f"Unknown back end '{name}'. {suggest(name, BACKENDS)}")
    if name == "moveit" and find_spec("moveit") is None:
        raise MissingDependencyError(f"The back end 'moveit' needs moveit_py. {_ADVICE}")


def backend_factory(name: str, namespace: str = "") -> Callable[[Machine, Scene], Backend]:
    check_backend(name)
    if name == "builtin":
        return BuiltInBackend
    try:
        from ftl_planner_ros.ros.moveit.backend import MoveItBackend
    except ImportError as error:
        raise MissingDependencyError(f"moveit_py does not load ({error}). {_ADVICE}") from error
    return partial(MoveItBackend, namespace=namespace)

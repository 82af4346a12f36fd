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


def has_moveit() -> bool:
    """A mere folder of that name has no origin."""
    return bool((spec := find_spec("moveit")) and spec.origin)


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InvalidOptionError(f"Unknown back end '{name}'. {suggest(name, BACKENDS)}")
    if name == "moveit" and not has_moveit():
        raise MissingDependencyError(f"The back end 'moveit' needs moveit_py. {_ADVICE}")


def backend_factory(
    name: str, namespace: str = "", node: str = "ftl_moveit"
) -> Callable[[Machine, Scene], Backend]:
    check_backend(name)
    if name == "builtin":
        return BuiltInBackend
    try:
        from ftl_planner_ros.ros.moveit.backend import MoveItBackend
    except ImportError as error:
        raise MissingDependencyError(f"moveit_py does not load ({error}). {_ADVICE}") from error
    return partial(MoveItBackend, namespace=namespace, name=node)

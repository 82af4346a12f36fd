"""A node declares its parameters once, in a table `PARAMETERS` of name to `Parameter`."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import rclpy.parameter
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.config import DEFAULT_ROBOT


@dataclass(frozen=True)
class Parameter:
    """The default's type is the parameter's. An empty list stands for a list of `items`."""

    default: bool | int | float | str | list[int]
    description: str
    range: tuple[float, float] | None = None
    read_only: bool = True
    items: type = int


ROBOT = Parameter(DEFAULT_ROBOT, "A bundled robot's name, or a robot file.")
SCENE = Parameter("", "A scene file of obstacles. Empty checks self-collisions alone.")
BACKEND = Parameter("builtin", "For IK, collisions and the approach: builtin or moveit.")
STATE_DIR = Parameter(
    "",
    "The folder for what must outlive the node. "
    "Empty means ftl_planner_ros/NAMESPACE under XDG_STATE_HOME or ~/.local/state.",
)

_TYPES = rclpy.parameter.Parameter.Type
_LISTS = {int: _TYPES.INTEGER_ARRAY, float: _TYPES.DOUBLE_ARRAY}

Settings = TypeVar("Settings")


def declare(node: Node, table: Mapping[str, Parameter]) -> dict[str, Any]:
    """Declares the table on `node`, and returns the values that it starts with."""
    for name, parameter in table.items():
        # rclpy would take an empty list for a list of bytes.
        default = _LISTS[parameter.items] if parameter.default == [] else parameter.default
        try:
            value = node.declare_parameter(name, default, _descriptor(parameter)).value
        except ParameterException as error:
            raise InvalidOptionError(f"{error}. {_expectation(name, parameter)}") from error
        if isinstance(value, float) and not math.isfinite(value):
            raise InvalidOptionError(f"Got {value}. {_expectation(name, parameter)}")
    return values(node, table)


def values(node: Node, table: Mapping[str, Parameter]) -> dict[str, Any]:
    """The present values of a declared table."""
    found = {name: node.get_parameter_or(name).value for name in table}
    return {name: table[name].default if value is None else value for name, value in found.items()}


def settings_from(kind: type[Settings], found: Mapping[str, Any]) -> Settings:
    """A dataclass, filled with the values of the same names."""
    return kind(**{field.name: found[field.name] for field in fields(kind)})  # type: ignore[arg-type]


def state_folder(node: Node, state_dir: str) -> Path:
    """The meaning of a STATE_DIR parameter."""
    if state_dir:
        return Path(state_dir).expanduser()
    return state_root() / node.get_namespace().strip("/")


def state_root() -> Path:
    root = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(root, "ftl_planner_ros")


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=parameter.description, read_only=parameter.read_only
    )
    if parameter.range is not None:
        low, high = parameter.range
        if isinstance(parameter.default, float):
            bounds = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [bounds]
        else:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor


def _expectation(name: str, parameter: Parameter) -> str:
    bounds = " from {} to {}".format(*parameter.range) if parameter.range else ""
    kind = type(parameter.default).__name__
    example = [parameter.items(1), parameter.items(2)] if kind == "list" else parameter.default
    return f"Parameter '{name}' takes a {kind}{bounds}, written like {example!r}."

"""What to start, said once for `ros2 launch` and for `ftl up`."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class NodeSpec:
    """`module` is below ftl_planner_ros and has a main(). Its last part names the node."""

    module: str
    parameters: dict[str, Any]

    @property
    def name(self) -> str:
        return self.module.rpartition(".")[2]


@dataclass(frozen=True)
class Program:
    """Another package's node. `files` hold more parameters."""

    package: str
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()
    exits: bool = False  # once it has done its work


Spec = NodeSpec | Program


def find_program(package: str, name: str) -> Path | None:
    """Where `ros2 run` would find it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "lib", package, name) for prefix in prefixes)
    return next((file for file in files if file.is_file()), None)

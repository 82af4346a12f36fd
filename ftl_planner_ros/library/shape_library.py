"""A library of precomputed shapes, and its file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.storage.archive import checksum, read_archive, write_archive

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class ShapeLibrary:
    robot_name: str
    robot_fingerprint: str
    origin: str
    gamma_m: float
    q: Array  # (n, 2 segments) float64
    points: Array  # (n, D + 1, 3) float32, base first, in the robot's base frame
    cluster: Array  # (n,) int32: the index of the shape at the centre of each shape's cluster

    def __post_init__(self) -> None:
        count, types = len(self.q), (self.q.dtype, self.points.dtype, self.cluster.dtype)
        if types != (np.float64, np.float32, np.int32) or self.q.ndim != 2 or count == 0:
            raise ValueError("its arrays are empty or of the wrong type")
        if (
            self.points.ndim != 3
            or self.points.shape[::2] != (count, 3)
            or self.cluster.shape != (count,)
        ):
            raise ValueError("its arrays differ in length")
        if not np.isfinite(self.q.sum() + self.points.sum() + self.gamma_m):
            raise ValueError("it holds values that are not finite")
        if self.cluster.min() < 0 or self.cluster.max() >= count:
            raise ValueError("a cluster's centre is not among its shapes")

    def __len__(self) -> int:
        return len(self.q)

    @cached_property
    def centres(self) -> Array:
        return np.unique(self.cluster)

    @cached_property
    def checksum(self) -> str:
        return checksum(*self._contents())

    def save(self, path: str | Path) -> None:
        write_archive(path, "library", FORMAT_VERSION, *self._contents())

    @classmethod
    def load(cls, path: str | Path, robot: Robot | None = None) -> "ShapeLibrary":
        """The library in a file. With `robot`, one made by another robot is refused."""
        header, arrays = read_archive(path, "library", FORMAT_VERSION)
        try:
            texts = (str(header[key]) for key in ("robot", "robot_fingerprint", "origin"))
            name, fingerprint, origin = texts
            library = cls(name, fingerprint, origin, float(header["gamma_m"]), **arrays)
        except (KeyError, TypeError, ValueError) as error:
            raise FileError(f"{path} is no valid library ({error}). Build it again.") from error
        if robot is not None:
            library.check_robot(robot, str(path))
        return library

    def check_robot(self, robot: Robot, source: str) -> None:
        """Raises FileError, naming `source`, unless these shapes are `robot`'s."""
        expected = robot.config.fingerprint()
        sizes = (2 * robot.segment_count, robot.config.backbone_intervals + 1)
        if self.robot_fingerprint != expected or (self.q.shape[1], self.points.shape[1]) != sizes:
            raise FileError(
                f"{source} was made for robot '{self.robot_name}' ({self.robot_fingerprint}), not "
                f"for '{robot.name}' ({expected}): the model, sizes or limits differ. "
                "Make one with 'ftl library build'."
            )
        if robot.limit_use(self.q).max() > 1 + 1e-9:
            raise FileError(f"{source} holds shapes beyond the robot's limits. Build it again.")

    def _contents(self) -> tuple[dict[str, Any], dict[str, Array]]:
        header = {
            "robot": self.robot_name,
            "robot_fingerprint": self.robot_fingerprint,
            "origin": self.origin,
            "gamma_m": self.gamma_m,
        }
        return header, {"q": self.q, "points": self.points, "cluster": self.cluster}

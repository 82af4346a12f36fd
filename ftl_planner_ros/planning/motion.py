"""What every method produces: a shape and a base pose at any depth, with the tip on the path."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.robot.model import Shapes
from ftl_planner_ros.robot.poses import make_poses, transform
from ftl_planner_ros.robot.robot import Robot


class Postures(NamedTuple):
    q: Array  # (n, 2 segments)
    base: Array  # (n, 4, 4), in the path's frame
    points: Array  # (n, D + 1, 3), in the base frame

    def backbones(self) -> Array:
        """The points in the path's frame."""
        return transform(self.base, self.points)


class Motion(ABC):
    def __init__(self, robot: Robot, path: TipPath) -> None:
        self.robot = robot
        self.path = path

    def at(self, depths: Array, tips: Array | None = None) -> Postures:
        """The base goes wherever the model's own tip lands on the path, so the tip is exact."""
        q = self._clarke(depths)
        shapes = self.robot.shapes(q)
        rotation = self._base_rotation(depths, shapes)
        tips = self.path.at(depths) if tips is None else tips
        position = tips - (rotation @ shapes.points[:, -1, :, None])[..., 0]
        return Postures(q, make_poses(rotation, position), shapes.points)

    @abstractmethod
    def possible_roll(self, angle_rad: float) -> float:
        """The nearest angle by which this motion can be rolled."""

    @abstractmethod
    def rolled(self, angle_rad: float) -> "Motion":
        """The same shapes in space, with the base turned about its backbone."""

    @abstractmethod
    def _clarke(self, depths: Array) -> Array: ...

    @abstractmethod
    def _base_rotation(self, depths: Array, shapes: Shapes) -> Array: ...

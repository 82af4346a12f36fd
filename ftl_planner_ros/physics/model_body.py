"""In the twin's place, a robot that matches its model."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot


class ModelBody:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.advance(np.zeros(len(robot.tendons.names)), np.eye(4), 0.0)

    def advance(self, pulls_m: Array, base: Array, _elapsed_s: float) -> None:
        (points,), (turn,) = self._robot.model.shapes_from_pulls(pulls_m[None])
        self._points_m, self._tip_turn = transform(base, points), base[:3, :3] @ turn

    def hold_tip(self, held: bool) -> None:
        if held:
            raise InvalidOptionError("Only a twin with physics can be held.")

    def marker(self, offset_m: Array) -> Array:
        return self._points_m[-1] + self._tip_turn @ offset_m

    def backbone(self, count: int) -> Array:
        return self._points_m[np.linspace(0, len(self._points_m) - 1, count).round().astype(int)]

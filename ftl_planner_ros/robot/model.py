"""The forward-model interface. Subclass `ForwardModel` to plan for any robot."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.tendons import Tendons


class Shapes(NamedTuple):
    """A batch of shapes in the robot's base frame, whose +z is the straight backbone."""

    points: Array  # (batch, backbone_intervals + 1, 3) in m, evenly spaced from base to tip
    tip_rotation: Array  # (batch, 3, 3), from the tip's frame to the base's


class ForwardModel(ABC):
    """Maps Clarke coordinates to shapes. Must be deterministic and safe to call from threads.

    `q` is always float64 of shape (batch, 2 * segments), in metres, base segment first.
    A model that cannot find a shape raises `ModelError`.
    """

    def __init__(self, config: RobotConfig) -> None:
        self.config = config

    @abstractmethod
    def shapes(self, q: Array) -> Shapes:
        """The shape of each row of `q`."""

    def linearize(self, q: Array) -> tuple[Array, Array]:
        """Points (batch, D + 1, 3) and their derivatives by `q` (batch, 2 segments, D + 1, 3).

        This default takes forward differences. Override it where the model knows better:
        `smooth` spends most of its time here.
        """
        batch, size = q.shape
        step = 1e-5 * self.config.tendons.radius_m
        nudged = q[:, None] + np.vstack([np.zeros(size), step * np.eye(size)])
        points = self.shapes(nudged.reshape(-1, size)).points.reshape(batch, size + 1, -1, 3)
        return points[:, 0], (points[:, 1:] - points[:, :1]) / step

    def shapes_from_pulls(self, pulls: Array) -> Shapes:
        """Shapes for (batch, tendons) pulls. Override it if slack or co-contraction matters."""
        return self.shapes(self._own_tendons.clarke(pulls))

    @cached_property
    def _own_tendons(self) -> Tendons:
        return Tendons(self.config)

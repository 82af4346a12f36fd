"""Radial symmetry: turning a shape about the backbone, and the turns that a robot allows."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.config import RobotConfig


def turn_clarke(q: Array, angle_rad: Array | float) -> Array:
    """Each row's pairs turned about z. The opposite turn of the base restores the shape."""
    pairs = q[..., 0::2] + 1j * q[..., 1::2]
    return np.ascontiguousarray(pairs * np.exp(1j * np.asarray(angle_rad))[..., None]).view(float)


def snap_turn(config: RobotConfig, angle_rad: Array) -> Array:
    """The nearest turns that map the robot's shapes onto each other."""
    if config.symmetry == "continuous":
        return angle_rad
    if config.symmetry == "discrete":
        step = 2 * np.pi / config.tendons.per_segment
        return np.round(angle_rad / step) * step
    return np.zeros_like(angle_rad)

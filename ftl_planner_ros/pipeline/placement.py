"""Places for a path whose position is free, in front of the arm."""

from collections.abc import Iterator

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.robot.poses import make_poses, rotations_about_z

_ROLLS_RAD = np.radians([180, 90, -90, 0])  # at home the base's x points down, so first bend up
_SHIFTS_M = ((0, 0, 0), (-0.08, 0, -0.08), (0.05, 0, 0.1), (-0.05, 0.2, 0), (-0.05, -0.2, 0))


def placements(machine: Machine, path: TipPath) -> Iterator[Array]:
    """Transforms into the arm's frame. The first puts the entry at the straight tip at home."""
    base = machine.arm.base_poses(machine.arm.home[None])[0]
    entry = base[:3, 3] + machine.robot.length_m * base[:3, 2]
    for shift in _SHIFTS_M:
        for roll in _ROLLS_RAD:
            rotation = base[:3, :3] @ rotations_about_z(roll) @ path.entry_rotation.T
            yield make_poses(rotation, entry + shift - rotation @ path.line[0])

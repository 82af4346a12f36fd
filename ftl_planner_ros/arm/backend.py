"""What the planner asks of a kinematics library, and the built-in answer."""

from typing import Protocol

import numpy as np

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array


class Backend(Protocol):
    def follow(self, targets: Array, progress: Array, seed: Array, settle: bool) -> Array:
        """Arm joints on one branch for (n, 4, 4) base poses, up to the first that is out of reach.

        `progress` grows by about 1 along the targets. Without `settle`, the first posture is
        the nearest to `seed`.
        """


class BuiltInBackend:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def follow(self, targets: Array, progress: Array, seed: Array, settle: bool) -> Array:
        arm = self._machine.arm
        solved = np.empty((len(targets), len(seed)))
        targets = np.ascontiguousarray(targets)
        return solved[
            : ik.follow(arm.placements, arm.bounds, targets, progress, seed, settle, solved)
        ]

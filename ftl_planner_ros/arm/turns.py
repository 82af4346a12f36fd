"""Counting the turns of continuous joints, which a driver may wrap or count in its own way."""

import numpy as np

from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array


class TurnCounter:
    """Between two readings, a joint must turn by less than half a turn for the count to hold.

    If it does not, the posture is still right. Positions may have the tendons after the arm.
    """

    def __init__(self, arm: Arm) -> None:
        self._arm, self._has_any = arm, bool(arm.continuous.any())
        self._known = arm.home[None]

    def expect(self, positions: Array) -> None:
        """The next reading is counted as the nearest of these rows is."""
        self._known = positions[:, : len(self._arm.home)]

    def count(self, reading: Array) -> Array:
        """The same posture, without a jump from the last one."""
        if not self._has_any:
            return reading
        joints, others = np.split(reading, [len(self._arm.home)])
        choices = joints + self._arm.whole_turns(joints, self._known)
        self._known = choices[[np.linalg.norm(choices - self._known, axis=1).argmin()]]
        return np.r_[self._known[0], others]

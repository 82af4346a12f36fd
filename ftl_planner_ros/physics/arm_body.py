"""A simulated arm under an effort controller with no integral term.

It follows its setpoint with some lag, and stands off it by the torque that nobody told the
controller of, over the stiffness.
"""

import numpy as np

from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array

LAG_S = 0.01
PAYLOAD_KG = 0.05
STOPPED_RAD_S = 0.01  # the controller's only default tolerance
_STIFFNESS_NM_RAD = (600, 600, 600, 600, 250, 150, 50)  # as in config/franka_controllers.yaml
_GRAVITY_M_S2 = 9.81
_PUSH_RAD_S = 0.1  # as when someone leans on it


class ArmBody:
    def __init__(self, arm: Arm, lag_s: float, payload_kg: float) -> None:
        self.payload_kg = payload_kg  # undeclared, at the continuum robot's base
        self.setpoint = arm.home.copy()
        self.velocities, self.push, self._pushed = np.zeros((3, len(arm.home)))
        self.jammed = np.zeros(len(arm.home), bool)
        self.braked = False
        self._arm, self._lag_s = arm, lag_s
        self._stiffness = np.resize(_STIFFNESS_NM_RAD, len(arm.home))
        self.positions = self.setpoint + self._sag()

    def advance(self, setpoint: Array, elapsed_s: float) -> None:
        """Solves lag x' = u - x exactly for u moving steadily, so a late cycle adds no error."""
        step = _PUSH_RAD_S * elapsed_s
        self._pushed += _within(self.push - self._pushed, step)
        trail = self._lag_s * (setpoint - self.setpoint) / elapsed_s - self._pushed - self._sag()
        transient = (self.positions - self.setpoint + trail) * np.exp(-elapsed_s / self._lag_s)
        reach = np.where(self.jammed | self.braked, 0, self._arm.speed * elapsed_s)
        move = _within(setpoint - trail + transient - self.positions, reach)
        self.positions, self.velocities = self.positions + move, move / elapsed_s
        self.setpoint = setpoint

    def hold(self) -> None:
        """As the real controller does: where it is, and not where it was told to be."""
        self.setpoint = self.positions.copy()

    def let_go(self) -> None:
        """Whoever pushed it, or blocked it, stops."""
        self.jammed[:], self.push[:] = False, 0.0

    def _sag(self) -> Array:
        frames = self._arm.frames(self.setpoint[None])[0]
        (x, y), axes = (frames[-1, :2, 3] - frames[:-1, :2, 3]).T, frames[:-1, :2, 2].T
        return self.payload_kg * _GRAVITY_M_S2 * (x * axes[1] - y * axes[0]) / self._stiffness


def _within(values: Array, most: Array | float) -> Array:
    return np.minimum(np.maximum(values, -most), most)

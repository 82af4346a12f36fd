"""Joint limits, checked on the whole quintic curve and not only at a trajectory's points."""

from dataclasses import dataclass, replace

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import TimingError
from ftl_planner_ros.trajectory.trajectory import Trajectory

_SAMPLES = 9  # in each interval
_QUANTITIES = ("position", "speed", "acceleration", "jerk")


@dataclass(frozen=True, eq=False)
class JointLimits:
    """One value for each joint. Near a range's end the speed limit is sqrt(gain * gap) - offset."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    speed: Array
    acceleration: Array
    jerk: Array
    braking_lower: Array  # infinite for a joint whose speed limit is constant
    braking_upper: Array
    braking_gain: Array
    braking_offset: Array
    speed_share: float = 1.0

    def scaled(self, speed: float, acceleration: float) -> "JointLimits":
        """With these shares of the speed and acceleration limits."""
        return replace(
            self,
            speed_share=self.speed_share * speed,
            acceleration=self.acceleration * acceleration,
        )

    def allowed_speed(self, positions: Array, direction: Array) -> Array:
        """The speed limit at these positions, when moving with the sign of `direction`."""
        gap = np.where(
            direction > 0, self.braking_upper - positions, positions - self.braking_lower
        )
        braking = np.sqrt(self.braking_gain * np.maximum(gap, 0)) - self.braking_offset
        return self.speed_share * np.clip(braking, 0, self.speed)

    def shares(self, trajectory: Trajectory) -> Array:
        """(4, intervals, joints): the share of the position, speed, acceleration and jerk limits
        that the curve uses. Position counts from the middle of its range.

        Between samples h apart, f is within max|f''| h² / 8 of them, and that is added.
        """
        if trajectory.joint_names != self.names:
            trajectory = trajectory.select(self.names)
        step = np.diff(trajectory.times_s)[:, None]
        powers = np.arange(5, -1, -1)
        coefficients = trajectory.curve.c * step ** powers[:, None, None]
        fractions = np.linspace(0, 1, _SAMPLES)[:, None]
        values, factors = [], np.ones(6)
        for order in range(6):
            basis = factors * fractions ** np.maximum(powers - order, 0)
            values.append(np.tensordot(basis, coefficients, 1) / step**order)
            factors = factors * np.maximum(powers - order, 0)
        peaks = [np.abs(value).max(axis=0) for value in values]
        slack = [np.zeros_like(peaks[0])] * 6
        for order in (3, 2, 1, 0):
            slack[order] = (peaks[order + 2] + slack[order + 2]) * (step / (_SAMPLES - 1)) ** 2 / 8
        middle, half = (self.upper + self.lower) / 2, (self.upper - self.lower) / 2
        allowed = np.maximum(self.allowed_speed(values[0], values[1]), 1e-9)
        return np.array(
            [
                (np.abs(values[0] - middle).max(axis=0) + slack[0]) / half,
                ((np.abs(values[1]) + slack[1]) / allowed).max(axis=0),
                (peaks[2] + slack[2]) / self.acceleration,
                (peaks[3] + slack[3]) / self.jerk,
            ]
        )

    def stretches_needed(self, trajectory: Trajectory) -> Array:
        """For each interval, the factor on time that brings a rate just to its limit."""
        speed, acceleration, jerk = self.shares(trajectory)[1:].max(axis=2)
        return np.max([speed, np.sqrt(acceleration), np.cbrt(jerk)], axis=0)

    def stretch_needed(self, trajectory: Trajectory) -> float:
        return float(self.stretches_needed(trajectory).max())

    def check(self, trajectory: Trajectory) -> None:
        """Raises TimingError, naming the joint and the time, if the curve breaks a limit."""
        for quantity, share in zip(_QUANTITIES, self.shares(trajectory), strict=True):
            if share.max() <= 1 + 1e-9:
                continue
            interval, joint = np.unravel_index(np.argmax(share), share.shape)
            where = f"{self.names[joint]} at {trajectory.times_s[interval]:.2f} s"
            if quantity == "position":
                span = f"{self.lower[joint]:.4g} to {self.upper[joint]:.4g}"
                cause = f"leaves its range of {span}. Plan again for this robot."
            else:
                cause = f"needs {share.max():.3g} times its {quantity} limit. Slow the motion down."
            raise TimingError(f"{where} {cause}", value=float(share.max()), limit=1.0)

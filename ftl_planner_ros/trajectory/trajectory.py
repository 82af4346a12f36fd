"""A joint trajectory, and the quintic curve that a trajectory controller draws through it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from ftl_planner_ros.common import Array

MAX_POINTS = 20_000
MAX_DURATION_S = 3600.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Two or more points at increasing times. Arm joints are in radians, tendons in metres."""

    joint_names: tuple[str, ...]
    times_s: Array  # (n,)
    positions: Array  # (n, joints), like the two below
    velocities: Array
    accelerations: Array

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    @cached_property
    def curve(self) -> PPoly:
        """Between two points, the quintic that meets both in position, speed and acceleration."""
        t = np.diff(self.times_s)[:, None]
        p, v, a = self.positions[:-1], self.velocities[:-1], self.accelerations[:-1]
        # What a motion at constant acceleration would leave undone, each as an acceleration.
        dp = (self.positions[1:] - p - v * t) / t**2 - a / 2
        dv = (self.velocities[1:] - v) / t - a
        da = self.accelerations[1:] - a
        cubic = (10 * dp - 4 * dv + da / 2) / t
        quartic = (-15 * dp + 7 * dv - da) / t**2
        quintic = (6 * dp - 3 * dv + da / 2) / t**3
        terms = np.array([quintic, quartic, cubic, a / 2, v, p], float, order="C")
        make = PPoly.construct_fast if len(t) and t.min() > 0 else PPoly  # the second one checks
        return make(terms, np.array(self.times_s, float))

    def sample(self, t: ArrayLike, order: int = 0) -> Array:
        """The curve's derivative of this order. Times outside the trajectory take its ends."""
        if not order and isinstance(t, float):
            return self._position_at(float(t))
        return self.curve(np.minimum(np.maximum(t, self.times_s[0]), self.times_s[-1]), order)

    def _position_at(self, time_s: float) -> Array:
        """The same bits as `curve` gives, in a quarter of its time. A tick asks for several."""
        knots_s, terms = self._pieces
        time_s = min(max(time_s, knots_s[0]), knots_s[-1])
        piece = bisect_right(knots_s, time_s, 1, len(knots_s) - 1) - 1
        s = time_s - knots_s[piece]
        powers = np.array((1.0, s, s * s, s * s * s, s * s * s * s, s * s * s * s * s))
        return np.add.reduce(terms[piece] * powers[:, None])

    @cached_property
    def _pieces(self) -> tuple[list[float], Array]:
        """The curve's knots, and its (pieces, powers, joints) terms from the constant up."""
        return self.curve.x.tolist(), np.ascontiguousarray(self.curve.c[::-1].swapaxes(0, 1))

    def evenly(self, count: int) -> Array:
        """Positions at so many even times, from the start to the end."""
        return self.sample(np.linspace(self.times_s[0], self.times_s[-1], count))

    def subdivided_times(self, parts: int) -> Array:
        """The points' times, with each interval cut into `parts`."""
        count = len(self.times_s)
        return np.interp(np.arange((count - 1) * parts + 1) / parts, np.arange(count), self.times_s)

    def stretched(self, factor: float) -> "Trajectory":
        """The same curve, taking `factor` times as long."""
        return Trajectory(
            self.joint_names,
            self.times_s * factor,
            self.positions,
            self.velocities / factor,
            self.accelerations / factor**2,
        )

    def reversed(self) -> "Trajectory":
        """The same curve, run backwards."""
        return Trajectory(
            self.joint_names,
            self.times_s[-1] - self.times_s[::-1],
            self.positions[::-1].copy(),
            -self.velocities[::-1],
            self.accelerations[::-1].copy(),
        )

    def select(self, names: Sequence[str]) -> "Trajectory":
        """These joints alone, in this order."""
        columns = [self.joint_names.index(name) for name in names]
        return Trajectory(
            tuple(names),
            self.times_s,
            self.positions[:, columns],
            self.velocities[:, columns],
            self.accelerations[:, columns],
        )


def rows(trajectory: Trajectory, which: slice | Array) -> Trajectory:
    """These points alone, at their own times."""
    t = trajectory
    arrays = (t.times_s, t.positions, t.velocities, t.accelerations)
    return Trajectory(t.joint_names, *(array[which] for array in arrays))

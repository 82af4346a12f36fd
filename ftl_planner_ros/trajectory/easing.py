"""How a correction reaches the tendons: at a bounded rate, and through two lags.

The driver applies it, and the executor runs the same to know what is being commanded.
"""

import math

import numpy as np

from ftl_planner_ros.common import Array

# What a correction may take of a tendon's limits. The trajectory is slowed to leave it these.
SPEED_SHARE, ACCELERATION_SHARE, JERK_SHARE = 0.2, 0.5, 0.25
_SHORTEST_LAG_S = 0.03


class Easing:
    """At rates within ±r, two lags of T accelerate by 2r / eT, with a jerk of 2r (1 + e⁻²) / T²."""

    def __init__(self, count: int, speed: float, acceleration: float, jerk: float) -> None:
        self.rate = SPEED_SHARE * speed
        self.lag_s = max(
            _SHORTEST_LAG_S,
            2 * self.rate / (math.e * ACCELERATION_SHARE * acceleration),
            math.sqrt(2 * self.rate * (1 + math.exp(-2)) / (JERK_SHARE * jerk)),
        )
        self.target, self._ramp, self._between, self.value = np.zeros((4, count))

    def reset(self) -> None:
        self.target, self._ramp, self._between, self.value = np.zeros((4, len(self.value)))

    def advance(self, elapsed_s: float) -> Array:
        """All tendons take the same share of their way, so that no pull is common to a segment."""
        way = self.target - self._ramp
        self._ramp = self._ramp + way * min(1.0, self.rate * elapsed_s / max(abs(way).max(), 1e-12))
        lags = elapsed_s / self.lag_s
        first, second = self._between - self._ramp, self.value - self._ramp
        self._between = self._ramp + first * math.exp(-lags)
        self.value = self._ramp + (second + first * lags) * math.exp(-lags)
        return self.value

"""A tracker's samples, each matched with where the joints were when it was measured."""

from bisect import bisect
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ftl_planner_ros.common import Array

OLDEST_S = 0.5  # a sample that is older when it is read is of no use
_LEAST_INTERVAL_S = 0.014  # a faster tracker is thinned
_HISTORY = 200  # the most joint states, and the most waiting samples, that are kept


class TrackerSample(NamedTuple):
    """One point from a tracker."""

    time_s: float  # when it was measured, on steady time
    marker_m: Array  # in the arm's base frame


class Tracker(Protocol):
    """A source of samples of a marker on the robot's tip."""

    marker_offset_m: Array  # in the tip's frame
    flaw: str  # why its last sample was of no use; empty if it was

    def take(self) -> list[TrackerSample]:
        """Returns the samples that came since the last call."""


class TipMeasurement(NamedTuple):
    """A tracker's sample together with the joints at its time."""

    time_s: float
    marker_m: Array  # in the arm's base frame
    positions: Array  # of all joints at that time


def most_central(sightings: Sequence[TipMeasurement]) -> TipMeasurement:
    """The one that is nearest to the median point. Of three or more, it is no lone outlier."""
    points_m = np.array([sighting.marker_m for sighting in sightings])
    return sightings[np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).argmin()]


class _JointHistory:
    """The recent states of joints that report together."""

    def __init__(self) -> None:
        self.times_s: deque[float] = deque(maxlen=_HISTORY)
        self._positions: deque[Array] = deque(maxlen=_HISTORY)

    def add(self, time_s: float, positions: Array) -> None:
        """Keeps a state, unless it is no newer than the last."""
        if not self.times_s or time_s > self.times_s[-1]:
            self.times_s.append(time_s)
            self._positions.append(positions)

    def at(self, time_s: float) -> Array:
        """Interpolates linearly between the two states around this time."""
        times_s, positions = self.times_s, self._positions
        after = min(bisect(times_s, time_s), len(times_s) - 1)
        before = max(after - 1, 0)
        share = (time_s - times_s[before]) / max(times_s[after] - times_s[before], 1e-9)
        return positions[before] + min(share, 1.0) * (positions[after] - positions[before])


class JointMatcher:
    """Finds where the joints were at each sample's time.

    The arm, which has the first `arm_joints` joints, and the tendons report at their own times, so
    each is interpolated on its own.
    """

    def __init__(self, arm_joints: int) -> None:
        self._arm_joints = arm_joints
        self._arm, self._tendons = _JointHistory(), _JointHistory()
        self._waiting: deque[TrackerSample] = deque(maxlen=_HISTORY)
        self._last_sample_s = -np.inf

    def match(
        self, positions: Array, stamps_s: Array, samples: list[TrackerSample]
    ) -> list[TipMeasurement]:
        """Takes the newest joint states and samples, and returns those samples that have a match.

        A sample that is newer than the arm's or the tendons' state waits for a later call. One
        that is older than their history is dropped.

        Args:
            positions: All joints, as last measured.
            stamps_s: When each joint was measured, on the samples' clock.
            samples: Those that came since the last call.
        """
        count = self._arm_joints
        self._arm.add(float(stamps_s[0]), positions[:count])
        self._tendons.add(float(stamps_s[count]), positions[count:])
        for sample in samples:
            if sample.time_s >= self._last_sample_s + _LEAST_INTERVAL_S:
                self._last_sample_s = sample.time_s
                self._waiting.append(sample)
        measurements = []
        while self._waiting and self._waiting[0].time_s <= stamps_s.min():
            time_s, marker_m = self._waiting.popleft()
            if time_s >= max(self._arm.times_s[0], self._tendons.times_s[0]):
                joints = np.concatenate([self._arm.at(time_s), self._tendons.at(time_s)])
                measurements.append(TipMeasurement(time_s, marker_m, joints))
        return measurements

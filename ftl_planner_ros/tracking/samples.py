"""A tracker's samples, each matched with where the joints were when it was measured."""

from bisect import bisect
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ftl_planner_ros.common import Array

OLDEST_S = 0.5  # a sample that is older when it is read is of no use
_LEAST_INTERVAL_S = 0.014  # a faster tracker is thinned
_HISTORY = 200


class TrackerSample(NamedTuple):
    time_s: float  # when it was measured, on steady time
    marker_m: Array  # in the arm's base frame


class Tracker(Protocol):
    marker_offset_m: Array  # in the tip's frame
    flaw: str  # why its last sample was of no use; empty if it was

    def take(self) -> list[TrackerSample]:
        """Those that came since the last call."""


class TipMeasurement(NamedTuple):
    time_s: float
    marker_m: Array
    positions: Array  # of all joints at that time


def most_central(sightings: Sequence[TipMeasurement]) -> TipMeasurement:
    """Of three or more, that is never a lone outlier."""
    points_m = np.array([sighting.marker_m for sighting in sightings])
    return sightings[np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).argmin()]


class JointMatcher:
    """Each half's states have their own times, so each is interpolated on its own."""

    def __init__(self, arm_joints: int) -> None:
        self._parts = slice(arm_joints), slice(arm_joints, None)
        self._times_s = [deque[float](maxlen=_HISTORY) for _ in self._parts]
        self._positions = [deque[Array](maxlen=_HISTORY) for _ in self._parts]
        self._waiting: deque[TrackerSample] = deque(maxlen=_HISTORY)
        self._last_s = -np.inf

    def match(
        self, positions: Array, stamps_s: Array, samples: list[TrackerSample]
    ) -> list[TipMeasurement]:
        """A sample that is newer than a half's newest state waits for the next call."""
        for part, times_s, rows in zip(self._parts, self._times_s, self._positions, strict=True):
            if not times_s or stamps_s[part][0] > times_s[-1]:
                times_s.append(float(stamps_s[part][0]))
                rows.append(positions[part])
        for sample in samples:
            if sample.time_s >= self._last_s + _LEAST_INTERVAL_S:
                self._last_s = sample.time_s
                self._waiting.append(sample)
        sightings = []
        while self._waiting and self._waiting[0].time_s <= stamps_s.min():
            sample = self._waiting.popleft()
            if all(times_s[0] <= sample.time_s for times_s in self._times_s):
                sightings.append(TipMeasurement(*sample, self._at(sample.time_s)))
        return sightings

    def _at(self, time_s: float) -> Array:
        parts = []
        for times_s, rows in zip(self._times_s, self._positions, strict=True):
            after = min(bisect(times_s, time_s), len(times_s) - 1)
            before = max(after - 1, 0)
            share = (time_s - times_s[before]) / max(times_s[after] - times_s[before], 1e-9)
            parts.append(rows[before] + min(share, 1.0) * (rows[after] - rows[before]))
        return np.concatenate(parts)

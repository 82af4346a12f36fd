"""The way that the robot has come since it was last outside, and where on it the robot stands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.trajectory import Trajectory

_DEPTH_SAMPLES = 300
# In units of the path tolerance: the search's step, and the distance within which places tie.
_STEP, _SAME_PLACE = 0.02, 0.1
_DEEPER_M = 0.002
_SEARCH_SAMPLES = (50, 50_000)  # even the shortest route must show where it turns back


@dataclass(frozen=True, eq=False)
class Route:
    """Places are times on `trajectory`. `scale` weighs the joints against each other."""

    machine: Machine
    trajectory: Trajectory
    scale: Array

    def depth_m(self, place_s: float) -> float:
        """The tip's travel from the entry, less what it has moved back."""
        return max(0.0, float(np.interp(place_s, *self.depths)))

    def nearest(
        self, positions: Array, from_s: float, expected_s: float, slack: bool = False
    ) -> float:
        """The place from `from_s` on that is nearest to `positions`.

        Where the route passes there more than once, it is the pass nearest to `expected_s`.
        With `slack`, a tendon that pulls less than it should there is no sign against a place.
        """
        times_s = np.r_[from_s, self._search_times[self._search_times > from_s]]
        distances = self._distances(times_s, positions, slack)
        padded = np.r_[np.inf, distances, np.inf]
        dips = (distances <= padded[:-2]) & (distances <= padded[2:])
        ties = np.flatnonzero(dips & (distances <= distances.min() + _SAME_PLACE))
        best = ties[np.argmin(np.abs(times_s[ties] - expected_s))]
        fine_s = np.linspace(
            times_s[max(best - 1, 0)], times_s[min(best + 1, len(times_s) - 1)], 81
        )
        return float(fine_s[np.argmin(self._distances(fine_s, positions, slack))])

    def first_visit(self, place_s: float) -> float:
        """When the route first came by here. What it did since is no part of the way in."""
        return min(place_s, self.nearest(self.trajectory.sample(place_s), 0.0, 0.0))

    def is_retraced_by(self, other: "Route", until_s: float) -> bool:
        """Whether `other` keeps to this route's part up to `until_s`, and never goes deeper."""
        times_s = np.r_[self._search_times[self._search_times < until_s], until_s]
        known = KDTree(self.trajectory.sample(times_s) / self.scale)
        distances, rows = known.query(other.trajectory.sample(other._search_times) / self.scale)
        depths_m = np.interp(times_s[rows], *self.depths)
        deeper_m = depths_m - np.minimum.accumulate(depths_m)
        return bool(distances.max() < _SAME_PLACE and deeper_m.max() < _DEEPER_M)

    @cached_property
    def depths(self) -> tuple[Array, Array]:
        """Places, and the depth at each."""
        times_s, advances_m = self.advances
        # Drawing back in free air earns no credit against a later insertion.
        return times_s, advances_m - np.minimum.accumulate(advances_m)

    @cached_property
    def advances(self) -> tuple[Array, Array]:
        """Places, and the tip's advance since the start. To be safe, sideways counts as inwards."""
        times_s = self._even_times(_DEPTH_SAMPLES)
        backbones = self.machine.backbones(self.trajectory.sample(times_s))
        steps = np.diff(backbones[:, -1], axis=0)
        headings = backbones[1:, -1] - backbones[1:, -2]
        lengths_m = np.linalg.norm(steps, axis=1)
        ahead_m = np.sum(steps * headings, axis=1) / np.linalg.norm(headings, axis=1)
        backwards = ahead_m < -0.5 * lengths_m
        return times_s, np.r_[0.0, np.cumsum(np.where(backwards, -lengths_m, lengths_m))]

    @cached_property
    def _arc(self) -> tuple[Array, Array]:
        times_s = self.trajectory.subdivided_times(max(2, 2000 // len(self.trajectory.times_s)))
        steps = np.diff(self.trajectory.sample(times_s), axis=0) / self.scale
        return np.r_[0.0, np.cumsum(np.linalg.norm(steps, axis=1) + 1e-9)], times_s

    @cached_property
    def _search_times(self) -> Array:
        return self._even_times(int(np.clip(self._arc[0][-1] / _STEP, *_SEARCH_SAMPLES)))

    def _even_times(self, count: int) -> Array:
        """Evenly spread by the joints' travel, so that a pause takes none of them."""
        return np.interp(np.linspace(0, self._arc[0][-1], count), *self._arc)

    def _distances(self, times_s: Array, positions: Array, slack: bool) -> Array:
        shortfalls = (self.trajectory.sample(times_s) - positions) / self.scale
        if slack:
            pulls = self.machine.split(shortfalls)[1]
            pulls[pulls > 0] = 0
        return np.linalg.norm(shortfalls, axis=1)

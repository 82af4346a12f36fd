"""The way that the robot has come since it was last outside, and where on it the robot stands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.retiming import rests_s
from ftl_planner_ros.trajectory.trajectory import Trajectory

_DEPTH_SAMPLES = 300
_MOST_SAMPLES = 2000  # for the depth, and for the search of detours
# Distances between joint positions are in units of `Route.scale`.
_STEP = 0.02  # of a search along the route
_SAME_PLACE = 0.1  # places that are nearer to each other than this count as one
_ROUNDING = 0.005  # about what the servos' whole ticks add to a distance
_DEEPER_M = 0.002  # a motion that turns inwards by more than this is no retraction
_SHORTCUT_COST = 3.0  # a way across counts so many times its length, so the exact fork wins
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

    def deepest_m(self, from_s: float) -> float:
        """The greatest depth from this place on."""
        times_s, depths_m = self.depths
        return float(depths_m[times_s >= from_s].max(initial=self.depth_m(from_s)))

    def last_at(self, depth_m: float) -> float:
        """The last place at this depth, which a retraction reaches first."""
        times_s, depths_m = self.depths
        row = np.flatnonzero(depths_m <= depth_m)[-1]
        return float(np.interp(depth_m, depths_m[row : row + 2], times_s[row : row + 2]))

    def nearest(
        self, positions: Array, from_s: float, expected_s: float, slack: bool = False
    ) -> float:
        """The place that is nearest to `positions`. One before `from_s` must be clearly nearer.

        Where the route passes there more than once, it is the pass nearest to `expected_s`.
        With `slack`, a tendon that pulls less than it should there is no sign against a place.
        """
        times_s = np.union1d(self._search_times, from_s)
        distances = self._distances(times_s, positions, slack)
        distances[times_s < from_s] += 2 * _SAME_PLACE
        padded = np.r_[np.inf, distances, np.inf]
        dips = (distances <= padded[:-2]) & (distances <= padded[2:])
        ties = np.flatnonzero(dips & (distances <= distances.min() + _SAME_PLACE))
        found = [self._nearest_around(times_s, row, positions, slack) for row in ties.tolist()]
        (places_s, gaps), earlier = np.transpose(found), times_s[ties] < from_s
        # A correction can fold the route, so that it passes nearby at another depth. Such a pass
        # ties only if the robot is itself so far off the route that the two cannot be told apart.
        gaps += 2 * _SAME_PLACE * earlier
        lateness_s = np.abs(times_s[ties] - expected_s)
        best = np.where(gaps <= 2 * gaps.min() + _ROUNDING, lateness_s, np.inf).argmin()
        return float(places_s[best] if earlier[best] else max(places_s[best], from_s))

    def first_visit(self, place_s: float) -> float:
        """When the route first came by here. What it did since is no part of the way in."""
        times_s, place = self._times_until(place_s), self.trajectory.sample(place_s)
        distances = self._distances(times_s, place, False)
        costs = np.interp(times_s, *self._arc[::-1]) + _SHORTCUT_COST * distances
        row = int(np.where(distances < _SAME_PLACE, costs, np.inf).argmin())
        return self._nearest_around(times_s, row, place)[0]

    def rest_near(self, place_s: float) -> float:
        """The first rest of the route that is as good as at this place, or else the place."""
        times_s = rests_s(self.trajectory)
        arc = self._arc[::-1]
        near = np.abs(np.interp(times_s, *arc) - np.interp(place_s, *arc)) < _STEP / 2
        return float(times_s[near.argmax()]) if near.any() else place_s

    def longest_detour(self) -> tuple[float, float] | None:
        """When the route left a place, and when it came back there."""
        times_s = self._even_times(min(len(self._search_times), _MOST_SAMPLES))
        places, step = self._scaled(times_s), self._arc[0][-1] / (len(times_s) - 1)
        left, back = KDTree(places).query_pairs(max(_SAME_PLACE, step), output_type="ndarray").T
        gaps = np.linalg.norm(places[left] - places[back], axis=1)
        savings = step * (back - left) - _SHORTCUT_COST * gaps
        while len(savings) and savings[best := savings.argmax()] > _SAME_PLACE:
            back_s = float(times_s[back[best]])
            left_s, gap = self._nearest_around(times_s, left[best], self.trajectory.sample(back_s))
            if gap < _SAME_PLACE:
                return left_s, back_s
            savings[back == back[best]] = 0
        return None

    def is_retraced_by(self, other: "Route", until_s: float) -> bool:
        """Whether `other` leads outwards along this route's part up to `until_s`."""
        times_s = self._times_until(until_s)
        distances, rows = KDTree(self._scaled(times_s)).query(other._scaled(other._search_times))
        depths_m = np.interp(times_s[rows], *self.depths)
        deeper_m = depths_m - np.minimum.accumulate(depths_m)
        # A short step onwards is near the route too.
        outwards = depths_m[-1] < depths_m[0] or other.advances[1][-1] <= 0
        return bool(outwards and distances.max() < _SAME_PLACE and deeper_m.max() < _DEEPER_M)

    @cached_property
    def depths(self) -> tuple[Array, Array]:
        """Places, and the depth at each."""
        times_s, advances_m = self.advances
        # Drawing back in free air earns no credit against a later insertion.
        return times_s, advances_m - np.minimum.accumulate(advances_m)

    @cached_property
    def advances(self) -> tuple[Array, Array]:
        """Places, and the tip's advance since the start. To be safe, sideways counts as inwards."""
        own_s = self.trajectory.times_s  # at these, a part measures the same as in the whole
        times_s = np.union1d(
            self._even_times(_DEPTH_SAMPLES), own_s[:: 1 + len(own_s) // _MOST_SAMPLES]
        )
        backbones = self.machine.backbones(self.trajectory.sample(times_s))
        steps = np.diff(backbones[:, -1], axis=0)
        headings = backbones[1:, -1] - backbones[1:, -2]
        lengths_m = np.linalg.norm(steps, axis=1)
        ahead_m = np.sum(steps * headings, axis=1) / np.linalg.norm(headings, axis=1)
        backwards = ahead_m < -0.5 * lengths_m
        advances_m = np.r_[0.0, np.cumsum(np.where(backwards, -lengths_m, lengths_m))]
        # Between the samples it goes by the joints' travel, since there may be a pause.
        travels, fine_s = self._arc
        return fine_s, np.interp(travels, np.interp(times_s, fine_s, travels), advances_m)

    @cached_property
    def _arc(self) -> tuple[Array, Array]:
        times_s = self.trajectory.subdivided_times(max(2, 2000 // len(self.trajectory.times_s)))
        steps = np.diff(self._scaled(times_s), axis=0)
        return np.r_[0.0, np.cumsum(np.linalg.norm(steps, axis=1) + 1e-9)], times_s

    @cached_property
    def _search_times(self) -> Array:
        return self._even_times(int(np.clip(self._arc[0][-1] / _STEP, *_SEARCH_SAMPLES)))

    def _even_times(self, count: int) -> Array:
        """Evenly spread by the joints' travel, so that a pause takes none of them."""
        return np.interp(np.linspace(0, self._arc[0][-1], count), *self._arc)

    def _times_until(self, place_s: float) -> Array:
        return np.r_[self._search_times[self._search_times < place_s], place_s]

    def _scaled(self, times_s: Array) -> Array:
        return self.trajectory.sample(times_s) / self.scale

    def _nearest_around(
        self, times_s: Array, row: int, positions: Array, slack: bool = False
    ) -> tuple[float, float]:
        """The nearest place between this row's neighbours, and its distance."""
        fine_s = np.linspace(times_s[max(row - 1, 0)], times_s[min(row + 1, len(times_s) - 1)], 81)
        distances = self._distances(fine_s, positions, slack)
        return float(fine_s[distances.argmin()]), float(distances.min())

    def _distances(self, times_s: Array, positions: Array, slack: bool) -> Array:
        shortfalls = (self.trajectory.sample(times_s) - positions) / self.scale
        if slack:
            pulls = self.machine.split(shortfalls)[1]
            pulls[pulls > 0] = 0
        return np.linalg.norm(shortfalls, axis=1)

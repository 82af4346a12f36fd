"""Collisions along a whole curve, with nothing assumed between samples.

If a pair's gaps at the ends of an interval are g0 and g1, and it can close by at most L within
it, then its gap never falls below (g0 + g1 - L) / 2. Intervals are halved until that is enough.
"""

import copy
from collections.abc import Container
from dataclasses import dataclass
from math import comb
from typing import NamedTuple

import coal
import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.pairs import Pairs
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.collision.solids import least_gaps
from ftl_planner_ros.common import Array, Site
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.trajectory.trajectory import Trajectory

RESOLUTION_M = 2e-4  # samples must clear the margin by this, so that the halving ends
LEAST_MARGIN_M = 0.001  # for a check that may use up the margins
_NEAR_M = 0.01  # beyond the margin; nearer pairs go to Coal
_FIRST_STEP_M = 0.1
_MAX_FIRST_STEPS = 24
# From a quintic's coefficients, highest first, to the steps between its Bézier control points.
_CONTROL_STEPS = np.diff(
    [[comb(i, k) / comb(5, k) for k in range(5, -1, -1)] for i in range(6)], axis=0
)


@dataclass(frozen=True)
class Collision:
    first: str
    second: str
    time_s: float
    gap_m: float | None  # negative for an overlap; None where it is not known
    needed_m: float
    site: Site

    def error(self, where: str, advice: str, waypoint: int | None = None) -> CollisionError:
        if self.gap_m is None:
            relation = "collides with"
        elif self.gap_m <= 0:
            relation = f"cuts {-1e3 * self.gap_m:.1f} mm into"
        else:
            relation = f"is {1e3 * self.gap_m:.1f} mm from"
        problem = (
            f"{self.second} {relation} {self.first}; they must stay "
            f"{1e3 * self.needed_m:.1f} mm apart"
        )
        error = CollisionError(
            f"{where}, {problem}. {advice}",
            problem=problem,
            waypoint=waypoint,
            value=self.gap_m,
            limit=self.needed_m,
        )
        return self.site.of(error)


class _Hit(NamedTuple):
    pair: int
    time_s: float
    gap_m: float | None


class Checker:
    """The machine against itself and a scene. Safe to call from several threads.

    `exempt_m` has, for each point of a trajectory, the length of body from the tip that may touch
    obstacles: what is inserted, and what is at the entry.
    """

    def __init__(
        self, machine: Machine, scene: Scene, leeway_m: float = 0.0, least_m: float = -np.inf
    ) -> None:
        """`leeway_m` comes off every margin, down to `least_m`."""
        self._machine, self._scene = machine, scene
        self._pairs = Pairs(machine, scene)
        margins_m = self._pairs.margins_m
        self._pairs.margins_m = np.maximum(
            margins_m - leeway_m, np.minimum(least_m, margins_m - RESOLUTION_M)
        )

    def find(self, trajectory: Trajectory, exempt_m: Array) -> Collision | None:
        """A collision on the curve, or None if every pair keeps its margin at all times."""
        if not len(self._pairs.first):
            return None
        pairs, travel = self._pairs, self._travel(trajectory, exempt_m)
        times_s = self._even_times(trajectory, travel, _FIRST_STEP_M, _MAX_FIRST_STEPS)
        count = len(pairs.first)
        samples, pair = np.divmod(np.arange(len(times_s) * count), count)
        gaps_m = self._gaps(trajectory, exempt_m, times_s, samples, pair)
        if found := self._earliest(times_s[samples], pair, gaps_m) or self._enclosed(
            trajectory, exempt_m
        ):
            return self._collision(trajectory, exempt_m, found)
        # Each row is one pair in one interval, with its gaps at both ends.
        starts_s, ends_s = times_s[:-1], times_s[1:]
        interval, pair = samples[:-count], pair[:-count]
        before_m, after_m = gaps_m[:-count], gaps_m[count:]
        while True:
            moved = _at(ends_s, trajectory, travel) - _at(starts_s, trajectory, travel)
            closing_m = (moved @ pairs.rates.T)[interval, pair]
            doubtful = before_m + after_m - closing_m < 2 * pairs.margins_m[pair]
            if not doubtful.any():
                return None
            kept, interval = np.unique(interval[doubtful], return_inverse=True)
            pair, starts_s, ends_s = pair[doubtful], starts_s[kept], ends_s[kept]
            middles_s = (starts_s + ends_s) / 2
            gaps_m = self._gaps(trajectory, exempt_m, middles_s, interval, pair)
            if found := self._earliest(middles_s[interval], pair, gaps_m):
                return self._collision(trajectory, exempt_m, found)
            starts_s, ends_s = np.append(starts_s, middles_s), np.append(middles_s, ends_s)
            interval, pair = np.append(interval, interval + len(kept)), np.append(pair, pair)
            before_m = np.append(before_m[doubtful], gaps_m)
            after_m = np.append(gaps_m, after_m[doubtful])

    def without_self(self, allowed: Container[tuple[str, str]] = ()) -> "Checker":
        """The same for obstacles alone, but for these pairs of names."""
        other = copy.copy(self)
        other._pairs = pairs = copy.copy(self._pairs)
        names = zip(pairs.first.tolist(), pairs.second.tolist(), strict=True)
        kept = pairs.first < len(self._scene.obstacles)
        kept &= [(pairs.names[a], pairs.names[b]) not in allowed for a, b in names]
        pairs.first, pairs.second, pairs.rates = (
            pairs.first[kept],
            pairs.second[kept],
            pairs.rates[kept],
        )
        pairs.margins_m = pairs.margins_m[kept]
        return other

    def sample_times(self, trajectory: Trajectory, exempt_m: Array, step_m: float) -> Array:
        """Times between which no point of the machine moves further than `step_m`."""
        return self._even_times(trajectory, self._travel(trajectory, exempt_m), step_m, np.inf)

    def _travel(self, trajectory: Trajectory, exempt_m: Array) -> Array:
        """At each point, for each coordinate of `Pairs.rates`, a bound on its speed, integrated.

        A Bézier curve's speed is at most its degree times the longest step of its control points.
        """
        spans = np.diff(trajectory.times_s)[:, None] ** np.arange(5, -1, -1)[:, None, None]
        joints, pulls = self._machine.split(
            np.tensordot(_CONTROL_STEPS, trajectory.curve.c * spans, 1)
        )
        clarke = self._machine.robot.tendons.clarke(pulls)
        steps = np.concatenate([np.abs(joints), np.hypot(clarke[..., ::2], clarke[..., 1::2])], 2)
        each = np.column_stack([5 * steps.max(axis=0), np.abs(np.diff(exempt_m))])
        return np.vstack([np.zeros(each.shape[1]), each.cumsum(axis=0)])

    def _even_times(
        self, trajectory: Trajectory, travel: Array, step_m: float, max_steps: float
    ) -> Array:
        way_m = travel @ self._pairs.top_rates
        steps = int(np.clip(np.ceil(way_m[-1] / step_m), 1, max_steps))
        return np.interp(np.linspace(0, way_m[-1], steps + 1), way_m, trajectory.times_s)

    def _gaps(
        self, trajectory: Trajectory, exempt_m: Array, times_s: Array, samples: Array, pair: Array
    ) -> Array:
        """The gaps of these pairs at these samples: Coal's if near, or else a lower bound."""
        pairs, exempt_m = self._pairs, np.interp(times_s, trajectory.times_s, exempt_m)
        poses, sizes = pairs.place(trajectory.sample(times_s), exempt_m)
        if not np.isfinite(poses).all():
            raise CollisionError("The robot's shape is not finite, so it cannot be checked.")
        first, second = pairs.first[pair], pairs.second[pair]
        first_rows, second_rows = pairs.rows(first, samples), pairs.rows(second, samples)
        gaps_m = least_gaps(poses, sizes, first_rows, second_rows)
        near = np.flatnonzero(gaps_m < pairs.margins_m[pair] + _NEAR_M)
        request, struck_s = coal.DistanceRequest(), np.inf
        for row in near[np.argsort(times_s[samples[near]], kind="stable")]:
            if times_s[samples[row]] > struck_s:
                break  # what comes after a collision is of no interest
            a, b = first_rows[row], second_rows[row]
            one = pairs.placed(first[row], poses[a], sizes[a])
            other = pairs.placed(second[row], poses[b], sizes[b])
            gaps_m[row] = coal.distance(*one, *other, request, coal.DistanceResult())
            if gaps_m[row] < pairs.margins_m[pair[row]] + RESOLUTION_M:
                struck_s = times_s[samples[row]]
        return gaps_m

    def _earliest(self, times_s: Array, pair: Array, gaps_m: Array) -> _Hit | None:
        """Of the pairs that are too near at the earliest such time, the nearest."""
        needed_m = self._pairs.margins_m[pair] + RESOLUTION_M
        rows = np.flatnonzero(~(gaps_m >= needed_m))
        if not len(rows):
            return None
        row = rows[np.lexsort([gaps_m[rows], times_s[rows]])[0]]
        return _Hit(int(pair[row]), float(times_s[row]), float(gaps_m[row]))

    def _enclosed(self, trajectory: Trajectory, exempt_m: Array) -> _Hit | None:
        """Coal sees only a mesh's skin, and what never crosses that is inside always or never."""
        pairs = self._pairs
        meshes = [(k, o.solid, o.mesh) for k, o in enumerate(self._scene.obstacles) if o.mesh]
        if not meshes:
            return None
        poses = pairs.place(trajectory.positions[:1], exempt_m[:1])[0]
        for index, solid, mesh in meshes:
            for pair in np.flatnonzero(pairs.first == index):
                point = (poses[pairs.second[pair], :3, 3] - solid.pose[:3, 3]) @ solid.pose[:3, :3]
                in_box = (np.abs(point) <= solid.size_m[:3]).all()
                if in_box and mesh.contains(point + solid.centre_m):
                    return _Hit(int(pair), float(trajectory.times_s[0]), None)
        return None

    def _collision(self, trajectory: Trajectory, exempt_m: Array, hit: _Hit) -> Collision:
        pairs, machine, times_s = self._pairs, self._machine, np.array([hit.time_s])
        positions, a, b = trajectory.sample(times_s), pairs.first[hit.pair], pairs.second[hit.pair]
        poses, sizes = pairs.place(positions, np.interp(times_s, trajectory.times_s, exempt_m))
        one, other = (pairs.placed(solid, poses[solid], sizes[solid]) for solid in (a, b))
        point_m = poses[b, :3, 3]
        if hit.gap_m is not None:
            nearest = coal.DistanceResult()
            coal.distance(*one, *other, coal.DistanceRequest(), nearest)
            point_m = (nearest.getNearestPoint1() + nearest.getNearestPoint2()) / 2
        names = pairs.names[a], pairs.names[b]
        site = Site(point_m, machine.backbones(positions)[0], machine.split(positions[0])[0], names)
        needed_m = float(pairs.margins_m[hit.pair] + RESOLUTION_M)
        return Collision(*names, hit.time_s, hit.gap_m, needed_m, site)


def _at(times_s: Array, trajectory: Trajectory, values: Array) -> Array:
    """Rows that belong to the trajectory's points, interpolated linearly."""
    place = np.interp(times_s, trajectory.times_s, np.arange(len(values)))
    row = place.astype(int).clip(max=len(values) - 2)
    return values[row] + (place - row)[:, None] * (values[row + 1] - values[row])

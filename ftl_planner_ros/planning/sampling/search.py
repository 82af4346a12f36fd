"""Finding the library's best shape for the waypoints passed so far."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.planning.sampling import chamfer
from ftl_planner_ros.planning.sampling.alignment import active_path
from ftl_planner_ros.planning.sampling.chamfer import Query
from ftl_planner_ros.planning.sampling.screening import Packed, pack, screen
from ftl_planner_ros.planning.sampling.simd import LANES, aligned_empty
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.poses import make_poses

_ROUNDING = 4e-6  # covers float32's error in a cost, as a share of the active path's length
_BLOCKS_PER_THREAD = 128  # less work than this is not worth handing over


@dataclass(frozen=True, eq=False)
class Match:
    index: int
    base: Array  # (4, 4), in the waypoints' frame
    cost: float
    first_active: int
    roll_is_free: bool


class Target(NamedTuple):
    query: Query
    rotation: Array  # from the query's frame to the waypoints'
    tip: Array


class ShapeSearch:
    """Holds a library in the layout that the kernels want. Safe to use from several threads."""

    def __init__(self, library: ShapeLibrary, config: RobotConfig) -> None:
        self.library = library
        self._config = config
        # A cluster is one run of slots. Within it, like chords make blocks that fail together.
        tips = library.points[:, -1] - library.points[:, len(library.points[0]) // 3]
        self._order = np.lexsort([np.linalg.norm(tips, axis=1), library.cluster])
        self._runs = np.append(
            np.searchsorted(library.cluster[self._order], library.centres), len(library)
        )
        self._shapes = pack(library.points, self._order)
        self._centres = self._shapes
        if len(library.centres) < len(library):
            self._centres = pack(library.points, library.centres.astype(np.int64))
        self._thread_count = min(len(os.sched_getaffinity(0)), 8)
        self._threads = ThreadPoolExecutor(self._thread_count)

    def target(self, waypoints: Array, previous: Array, penalise_motion: bool = True) -> Target:
        """What to search for at the last of `waypoints`, coming from base pose `previous`."""
        active, terms = active_path(waypoints, previous[:3, :3]), self._config.search
        weights = terms.waypoint_decay ** np.arange(len(waypoints) - 1, -1, -1.0)
        moved = np.column_stack([previous[:3, :3], previous[:3, 3] - waypoints[-1]])
        query = Query(
            active.points,
            weights / weights.sum(),
            active.length,
            active.third_share,
            active.rotation.T @ moved,
            terms.base_translation_weight * penalise_motion,
            terms.base_rotation_weight_m_rad * penalise_motion,
            self._config.symmetry != "none",
        )
        return Target(query, active.rotation, waypoints[-1])

    def linear(self, target: Target) -> Match:
        """The exact minimum over the whole library."""
        return self._best_in_run(target, 0, len(self.library))

    def linear_at_each(self, waypoints: Array, previous: Array) -> list[Match]:
        """`linear` from the third waypoint on, if the cost ignores the base's motion.

        Whole searches keep the cores busier than shares of each one do. The longest go first.
        """

        def search(target: Target) -> Match:
            costs = self._screen(self._shapes, target, 0, len(self.library), True, shared=False)
            return self._settle(target, self._order, costs)

        counts = range(len(waypoints), 2, -1)
        targets = (self.target(waypoints[:count], previous) for count in counts)
        return list(self._threads.map(search, targets))[::-1]

    def clustered(self, target: Target) -> Match:
        """The best shape in the cluster whose centre is best."""
        centres = self.library.centres
        costs = self._screen(self._centres, target, 0, len(centres), prune=True)
        run = np.searchsorted(centres, self._settle(target, centres, costs).index)
        return self._best_in_run(target, self._runs[run], self._runs[run + 1])

    def varied(self, target: Target, count: int) -> list[Match]:
        """The best shape in each of the `count` most promising clusters, best first."""
        costs = self._screen(self._centres, target, 0, len(self.library.centres), prune=False)
        runs = np.argsort(costs, kind="stable")[:count]
        matches = [self._best_in_run(target, self._runs[run], self._runs[run + 1]) for run in runs]
        return sorted(matches, key=lambda match: match.cost)

    def align(self, target: Target, indices: Array) -> list[Match]:
        """These shapes, each aligned and rated."""
        rated = chamfer.rate(self.library.points, indices.astype(np.int64), target.query)
        return [self._match(target, *row) for row in zip(indices, *rated, strict=True)]

    def _match(self, target: Target, index: int, cost: float, frame: Array, first: int) -> Match:
        rotation = target.rotation @ frame
        base = make_poses(rotation, target.tip - rotation @ self.library.points[index, -1])
        return Match(int(index), base, float(cost), int(first), target.query.third_share < 0)

    def _best_in_run(self, target: Target, start: int, stop: int) -> Match:
        # A run's blocks may hold strangers, whose costs must not cut the others short.
        costs = self._screen(self._shapes, target, start, stop, stop - start == len(self.library))
        return self._settle(target, self._order[start:stop], costs)

    def _settle(self, target: Target, indices: Array, rough_costs: Array) -> Match:
        bound = rough_costs.min() * (1 + _ROUNDING) + _ROUNDING * target.query.length
        close = np.sort(indices[rough_costs <= bound]).astype(np.int64)
        costs, frames, firsts = chamfer.rate(self.library.points, close, target.query)
        best = costs.argmin()
        return self._match(target, close[best], costs[best], frames[best], firsts[best])

    def _screen(
        self,
        packed: Packed,
        target: Target,
        start: int,
        stop: int,
        prune: bool,
        shared: bool = True,
    ) -> Array:
        offsets = packed.blocks[start // LANES : -(-stop // LANES)]
        costs = np.empty((len(offsets), LANES), np.float32)
        margin = _ROUNDING if prune else 1e6

        def run(low: int, high: int) -> None:
            part = packed._replace(blocks=offsets[low:high])
            screen(
                part, target.query, margin, costs[low:high], aligned_empty(len(target.query.points))
            )

        threads = max(1, min(self._thread_count * shared, len(offsets) // _BLOCKS_PER_THREAD))
        own, *others = pairwise(len(offsets) * i // threads for i in range(threads + 1))
        handed_over = [self._threads.submit(run, *part) for part in others]
        run(*own)
        for future in handed_over:
            future.result()
        return costs.reshape(-1)[start % LANES :][: stop - start]

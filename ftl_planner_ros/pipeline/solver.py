"""Optimising a motion again until it keeps to its room and clear of the obstacles."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.common import Array, depth_reached_m
from ftl_planner_ros.errors import (
    CollisionError,
    DeviationError,
    FTLError,
    LumenError,
    UnreachableError,
)
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.faces import with_face
from ftl_planner_ros.pipeline.follower import Follower, Solution, outside_hit
from ftl_planner_ros.pipeline.timing import TIP_TOLERANCE_M
from ftl_planner_ros.planning.bounds.clearance import check_room, least_score_m, screen
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.bounds.sweep import Sweep
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.planning.methods import Refinement
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.options import Options
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion
from ftl_planner_ros.planning.stopwatch import Stopwatch

_FACES_TRIED = 3
# Each try aims at this share of the room that there is, with this weight on any excess.
_TIGHTENINGS = ((0.85, 10.0), (0.85, 300.0), (0.7, 300.0))


@dataclass(frozen=True, eq=False)
class Solver:
    backend: Backend | None
    room: Room
    options: Options
    start: Array | None  # has every joint
    stopwatch: Stopwatch
    deadline: Deadline

    def solve(self, motion: Motion) -> Solution:
        if refinement := self.options.method.refinement:
            return self._refined(motion, refinement)
        return self._among_obstacles(motion)

    def _refined(self, motion: Motion, refinement: Refinement) -> Solution:
        """The smooth motion is kept where the refined one is refused, or is no better."""
        # A roll changes nothing for a symmetric robot, so its smooth motion may not need solving.
        symmetric = motion.robot.config.symmetry == "continuous"
        rival = None if symmetric else self._if_possible(motion)
        if rival and not self.deadline.allows_retry():
            return rival
        first = rival.motion if rival else motion
        assert isinstance(first, SmoothMotion)
        refined = refinement.refine(first, self.room)
        self.stopwatch.lap(self.options.method.name)
        try:
            found = self._among_obstacles(refined)
        except FTLError:
            if symmetric and self.deadline.allows_retry():
                rival = self._if_possible(motion)
            if rival is None:
                raise
            return rival
        # On a gentle path there is next to nothing to gain, and the smooth motion may be better.
        least_m = least_score_m(_swept(motion), self.room) if symmetric else np.inf
        if least_m - TIP_TOLERANCE_M / 2 < found.findings.score_m and self.deadline.allows_retry():
            rival = self._if_possible(motion)
        return rival if rival and rival.findings.score_m < found.findings.score_m else found

    def _if_possible(self, motion: Motion) -> Solution | None:
        with suppress(FTLError):
            return self._among_obstacles(motion)
        return None

    def _among_obstacles(self, motion: Motion) -> Solution:
        """Optimises again, behind the faces that were hit, and last with the base held square."""
        try:
            return self._within_room(motion)
        except (CollisionError, UnreachableError) as error:
            if not isinstance(motion, SmoothMotion) or self.backend is None:
                raise
            failures: list[FTLError] = [error]
        shaped = motion
        while len(failures) <= _FACES_TRIED and (hit := outside_hit(failures[-1])):
            faces = with_face(self.backend, motion.path, shaped.task.faces, *hit)
            if faces is None or not self.deadline.allows_retry():
                break
            shaped = shaped.kept_behind(faces)
            self.stopwatch.lap("smoothing")
            try:
                return self._within_room(shaped)
            except FTLError as error:
                failures.append(error)
            if len(failures) > 2 and depth_reached_m(failures[-1]) <= depth_reached_m(failures[-2]):
                break
        if self.deadline.allows_retry():
            with suppress(FTLError):
                return self._within_room(motion.squared_up())
        raise max((e for e in failures if type(e) is type(failures[0])), key=depth_reached_m)

    def _within_room(self, motion: Motion) -> Solution:
        """Before a smooth motion is refused, it is optimised again with the bounds in its cost."""
        refusals = []
        for tried in self._tightenings(motion):
            try:
                return self._checked(tried)
            except (DeviationError, LumenError) as error:
                refusals.append(error)
                self.stopwatch.lap("deviation")
        raise max(refusals, key=depth_reached_m)

    def _checked(self, motion: Motion) -> Solution:
        if self.backend is None:
            findings = check_room(_swept(motion), self.room)
            self.stopwatch.lap("deviation")
            return Solution(motion, findings)
        if self.room.is_bounded:
            screen(_swept(motion), self.room)
            self.stopwatch.lap("deviation")
        follower = Follower(
            self.backend, self.room, self.options, self.start, self.stopwatch, self.deadline
        )
        return follower.follow(motion)

    def _tightenings(self, motion: Motion) -> Iterator[Motion]:
        yield motion
        # A motion with a free tip is at its best already, unless it has two kinds of bound.
        two_kinds = self.room.has_lumen and self.room.max_deviation_m is not None
        if isinstance(motion, SmoothMotion) and (motion.keeps_to_path or two_kinds):
            for share, weight in _TIGHTENINGS:
                if not self.deadline.allows_retry():
                    return
                motion = motion.tightened(self.room.allowance_of(share), weight)
                self.stopwatch.lap("smoothing")
                yield motion


def _swept(motion: Motion) -> Sweep:
    return Sweep(lambda depths: motion.at(depths).backbones(), motion.path, motion.start_m)

"""What a corrected goal does before and after its path: check the tracker, line up, and settle."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError, TimingError
from ftl_planner_ros.execution.checks import check_arm
from ftl_planner_ros.execution.correction.bounds import STRAIGHT_ERROR
from ftl_planner_ros.execution.correction.corrector import REGISTER, Corrector
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.gauge import tip_of
from ftl_planner_ros.execution.mover import Mover
from ftl_planner_ros.pipeline.entry import entry_at, entry_of
from ftl_planner_ros.robot.poses import frame_along
from ftl_planner_ros.tracking.estimator import BendErrorEstimator
from ftl_planner_ros.tracking.probe import describe_mismatch
from ftl_planner_ros.tracking.samples import most_central
from ftl_planner_ros.trajectory.lines import rest_to_rest, through
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.trajectory import Trajectory

# In lengths of the robot: where it lines up, the probing loop's radius, and how far a tracker's
# tip may be from the straight model's, across and along it.
_STANDOFF, _LOOP, _ACROSS, _ALONG = 0.08, 0.025, STRAIGHT_ERROR, 0.04
_BENT_SHARE = 0.35  # of the way that the bends move the tip is allowed on top
_LOOP_S, _LEAD_S, _DWELL_S, _SHIFT_S, _WATCH_S = 1.8, 1.3, 1.2, 0.5, 0.2
_ROUNDS, _GAINED, _SHIFT_STEP_M = 4, 0.7, 0.003
_NEAR_M, _MOST_SHIFT_M, _LEAST_SHIFT_M = 0.0015, 0.01, 0.0002
_REJOIN_M, _BLIND_REJOIN_M = 0.006, 0.015


@dataclass
class Experience:
    """What the last corrected goal learnt of the robot. It lasts as long as the executor."""

    estimator: BendErrorEstimator | None = None


class Phases:
    def __init__(self, mover: Mover, speed: float, experience: Experience) -> None:
        self._experience = experience
        self._mover, self._machine, self._speed = mover, mover.machine, speed
        self._length_m = mover.machine.robot.length_m

    def require_tracker(self, offset: Array | float = 0.0) -> Generator[None, None, list[Array]]:
        mover = self._mover
        tips_m = yield from mover.watch(mover.setpoints - offset, _WATCH_S)
        if len(tips_m) < 3:
            flaw = mover.gauge.tracker.flaw or "Too few of its samples came."
            raise ExecutionError("NO_TRACKER", f"A correction needs a tracker. {flaw}")
        return tips_m

    def check_tracker(self, offset: Array) -> Iterator[None]:
        """Does it see the resting tip about where that can be, given an earlier correction?"""
        mover, machine, positions = self._mover, self._machine, self._mover.setpoints
        tips_m = yield from self.require_tracker(offset)
        tip = entry_at(machine, positions - offset)
        along_m, across_m = tip.locate(np.median(tips_m, axis=0))
        straight_m = machine.base_poses(positions[None])[0] @ [0, 0, self._length_m, 1]
        bent_m = _BENT_SHARE * np.linalg.norm(tip.point_m - straight_m[:3])
        allowed_m = self._length_m * np.array([_ALONG, _ACROSS]) + bent_m
        record = mover.insertion.record
        if offset.any() and record and record.corrected:  # so it was on the path when it stopped
            allowed_m = np.full(2, _BLIND_REJOIN_M if record.blind else _REJOIN_M)
        if abs(along_m) > allowed_m[0] or across_m > allowed_m[1]:
            side = "ahead of" if along_m > 0 else "behind"
            way_out = (
                " A retraction without correction needs no tracker." * mover.insertion.inserted
            )
            raise ExecutionError(
                "TRACKER_MISMATCH",
                f"The tracker's tip is {1e3 * abs(along_m):.1f} mm {side} where it should be and "
                f"{1e3 * across_m:.1f} mm aside (allowed: {1e3 * allowed_m[0]:.0f} and "
                f"{1e3 * allowed_m[1]:.0f}). {REGISTER}{way_out}",
            )

    def engage(self, entering: bool = False) -> None:
        """From the most central of the samples that were last watched at rest."""
        mover = self._mover
        if len(mover.sighted) < 3:
            raise ExecutionError("TRACKER_LOST", "The tracker fell silent. Mend it and resume.")
        first = most_central(mover.sighted)
        earlier, self._experience.estimator = self._experience.estimator, None
        mover.corrector = Corrector(
            mover.halves, mover.gauge.tracker, mover.insertion.offset, first, earlier, entering
        )

    def hand_on(self) -> None:
        """Only a goal with no fault does: a wall or a wrong tracker must teach nothing lasting."""
        if corrector := self._mover.corrector:
            self._experience.estimator = corrector.estimator

    def run_up(self, trajectory: Trajectory) -> tuple[Trajectory, Trajectory]:
        """A loop that tests the tracker a little behind the entry, and the line from there in."""
        machine, direction = self._machine, entry_of(self._machine, trajectory).direction
        back_m = np.outer(np.linspace(0, -_STANDOFF * self._length_m, 7), direction)
        lead = self._carry(trajectory.positions[0], back_m, _LEAD_S).reversed()
        self._mover.obstacles.check_free(lead, None)
        sides, angles = frame_along(direction)[:, :2], np.linspace(0, 2 * np.pi, 13)
        for turn in np.arange(4) * np.pi / 2:
            circle = np.c_[np.cos(angles + turn), np.sin(angles + turn)] @ sides.T
            offsets_m = _LOOP * self._length_m * (circle - circle[0])
            offsets_m[-1] = 0
            with suppress(CollisionError):
                loop = self._carry(lead.positions[0], offsets_m, _LOOP_S)
                self._mover.obstacles.check_free(loop, None)
                return loop, lead
        raise CollisionError(
            f"A correction lines up {1e3 * _STANDOFF * machine.robot.length_m:.0f} mm before the "
            f"entry, and needs {2e3 * _LOOP * self._length_m:.0f} mm to one side there. Make room."
        )

    def enter(self, loop: Trajectory, lead: Trajectory) -> Iterator[None]:
        """From the loop's start until the measured tip rests at the entry."""
        mover = self._mover
        yield from mover.prelude("align", loop)
        self._judge_loop()
        yield from mover.watch(lead.positions[0], _WATCH_S)
        self.engage(entering=True)
        yield from self._centre("align", lead.positions[0])
        offset = mover.setpoints - lead.positions[0]
        check_arm(shifted(lead, offset), self._machine)
        yield from mover.prelude("align", shifted(lead, offset), lead, steered=True)
        mover.insertion.restart(mover.setpoints - lead.positions[-1])

    def settle(self) -> Iterator[None]:
        record = self._mover.insertion.record
        assert record is not None
        try:
            yield from self._mover.rest()
            yield from self._centre("settle", record.planned.positions[-1], self._note_end)
        finally:
            self._note_end()

    def _note_end(self) -> None:
        halves, insertion = self._mover.halves, self._mover.insertion
        assert insertion.record is not None
        start_s, end_s = insertion.record.goal_start_s, insertion.record.place_s
        moved = halves.setpoints(halves.measure()[0]) - insertion.place
        insertion.amend(np.array([max(start_s, end_s - 1), end_s]), np.outer([0, 1], moved))
        insertion.update()

    def _centre(
        self, phase: str, aim: Array, moved: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        """By the bends until it is near. The arm, which has no friction, does the last of it."""
        mover, still = self._mover, rest_to_rest(self._machine.joint_names, aim, aim, _DWELL_S, 1)
        most_m = min(_MOST_SHIFT_M, mover.halves.settings.max_correction_m)
        miss_m = yield from self._miss(aim)
        size_m, before_m = float(np.linalg.norm(miss_m)), np.inf
        for _ in range(_ROUNDS):
            if size_m < _NEAR_M or most_m > size_m > _GAINED * before_m:
                break
            yield from mover.prelude(phase, shifted(still, mover.setpoints - aim), still, True)
            moved()
            miss_m = yield from self._miss(aim)
            size_m, before_m = float(np.linalg.norm(miss_m)), size_m
        if size_m > most_m:
            raise ExecutionError(
                "CORRECTION_LIMIT",
                f"The tip stays {1e3 * size_m:.1f} mm from its place, and the arm may make up only "
                f"{1e3 * most_m:g}. Check the robot's length and mount, and the tracker.",
            )
        for _ in range(int(np.ceil(size_m / _SHIFT_STEP_M)) if size_m > _LEAST_SHIFT_M else 0):
            step_m = -miss_m * min(1.0, _SHIFT_STEP_M / float(np.linalg.norm(miss_m)))
            line = self._carry(mover.setpoints, np.outer(np.linspace(0, 1, 3), step_m), _SHIFT_S)
            depths_m = np.full(len(line.times_s), mover.insertion.depth_m)
            if found := mover.obstacles.touched(line, depths_m, itself=False):
                raise found.error("With the correction", "Plan further from it.")
            yield from mover.prelude(phase, line, still)
            moved()
            old_m, miss_m = miss_m, (yield from self._miss(aim))
            assert mover.corrector is not None
            length_m, noise_m = float(np.linalg.norm(step_m)), mover.corrector.screen.noise_m
            if (miss_m - old_m) @ step_m / length_m < length_m / 2 - 2 * noise_m:
                yield from mover.prelude(phase, line.reversed(), still)
                raise ExecutionError(
                    "TIP_BLOCKED",
                    f"The tip stays {1e3 * np.linalg.norm(old_m):.1f} mm from its place when the "
                    "arm moves. A wall may hold it. Retract.",
                )

    def _miss(self, aim: Array) -> Generator[None, None, Array]:
        tips_m = yield from self._mover.watch(aim, _WATCH_S)
        return np.median(tips_m, axis=0) - self._machine.tips(aim[None])[0]

    def _judge_loop(self) -> None:
        machine, sighted = self._machine, self._mover.sighted
        offset_m = self._mover.gauge.tracker.marker_offset_m
        seen_m = np.array([tip_of(machine, s.marker_m, offset_m, s.positions) for s in sighted])
        moved_m = machine.tips(np.array([s.positions for s in sighted])) if sighted else seen_m
        mismatch, still = describe_mismatch(moved_m, seen_m)
        if mismatch:
            lost = still or len(sighted) < 6
            raise ExecutionError(
                "TRACKER_LOST" if lost else "TRACKER_MISMATCH",
                f"The tracker failed its test before the entry: {mismatch}. {REGISTER}",
            )

    def _carry(self, start: Array, offsets_m: Array, duration_s: float) -> Trajectory:
        """The whole robot along these offsets, in this time at the least."""
        share = self._mover.halves.settings.approach_speed
        with suppress(TimingError):
            if (places := self._machine.carried(start, offsets_m)) is not None:
                line = through(places, self._machine.limits.scaled(share, share))
                return line.stretched(max(1.0, duration_s / line.duration_s) / self._speed)
        raise CollisionError("The arm is too near its limits to correct here. Move the path.")

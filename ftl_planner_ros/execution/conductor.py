"""The three kinds of goal, from their checks to the robot at rest."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, FTLError, NotReadyError, TimingError
from ftl_planner_ros.execution.checks import check_bends, check_pulls, checked
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.halves import Halves
from ftl_planner_ros.execution.insertion import RESET_ADVICE, Insertion
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.rewinding import rewinding
from ftl_planner_ros.execution.settings import describe_excess, describe_tip_excess, tip_distance_m
from ftl_planner_ros.execution.supervision import Supervision
from ftl_planner_ros.pipeline.approach import plan_approach
from ftl_planner_ros.pipeline.entry_zones import refuse_start_inside
from ftl_planner_ros.trajectory.retiming import Motion
from ftl_planner_ros.trajectory.trajectory import Trajectory

_SETTLE_WAIT_S = 0.5


class Progress(NamedTuple):
    """The fields of the action's feedback."""

    phase: str
    progress: float
    insertion_depth: float
    tracking_error: float


class Conductor:
    """For one goal. Each kind is a generator, resumed once a tick, that raises if it fails."""

    def __init__(
        self, halves: Halves, insertion: Insertion, speed: float, obstacles: Obstacles
    ) -> None:
        self.canceled = False
        self._halves, self._machine, self._settings = halves, halves.machine, halves.settings
        self._insertion = insertion
        self._speed = speed
        self._obstacles = obstacles
        self._phase = ""
        self._holding = False
        self._setpoints = np.empty(0)  # of the robot at rest, where the next motion begins
        self._supervision: Supervision | None = None

    def run(self, trajectory: Trajectory, approach: bool) -> Iterator[None]:
        trajectory = checked(trajectory, self._machine.limits, self._speed)
        check_bends(trajectory, self._machine)
        check_pulls(trajectory, self._machine, self._settings.pull_allowance_m)
        positions = yield from self._find_robot()
        start = trajectory.positions[0]
        gap = self._gap(positions, start) or self._insertion.jump_to(positions, start)
        if gap and not approach:
            advice = "Resume or retract." if self._insertion.inserted else "Set 'approach'."
            raise ExecutionError("NOT_AT_START", f"{gap} {advice}")
        if gap:
            self._require_outside()
        elif not self._insertion.inserted and (left := self._insertion.last_entry()):
            refuse_start_inside(self._machine, start, left, here=positions)
        self._obstacles.check(trajectory, self._insertion)
        line = self._plan_approach(trajectory) if gap else None
        motion = self._insertion.begin(trajectory, approaching=line is not None)
        if line is not None:
            yield from self._approach(line)
        yield from self._follow("follow", motion)

    def resume(self) -> Iterator[None]:
        yield from self._find_robot()
        rest = self._insertion.remainder()
        if len(rest.trajectory.times_s) > 1:
            self._obstacles.check(rest.trajectory, self._insertion)
        if self._insertion.record and self._insertion.record.approaching:
            self._require_outside()
            yield from self._approach(self._plan_approach(rest.trajectory))
        else:
            yield from self._rewind(rest.trajectory.positions[0])
        motion = Motion(rest.trajectory.stretched(1 / self._speed), rest.source_s)
        yield from self._follow("follow", motion)

    def retract(self) -> Iterator[None]:
        yield from self._find_robot()
        if not self._insertion.inserted:
            self._insertion.leave()
            return
        way_out = self._insertion.way_out()
        # As a goal of its own, so that resuming a stopped retraction leads on out.
        motion = self._insertion.begin(way_out.stretched(1 / self._speed))
        yield from self._rewind(way_out.positions[0])
        yield from self._follow("retract", motion)

    def progress(self) -> Progress | None:
        supervision, record, route = (
            self._supervision,
            self._insertion.record,
            self._insertion.route,
        )
        if supervision is None or record is None or route is None:
            return None
        place_s = supervision.source_s
        if self._phase in ("approach", "rewind"):
            share, depth_m = place_s, self._insertion.depth_m
        else:
            length_s = max(record.route.duration_s - record.goal_start_s, 1e-9)
            share, depth_m = (place_s - record.goal_start_s) / length_s, route.depth_m(place_s)
        phase = "stop" if supervision.slowing else self._phase
        return Progress(phase, float(np.clip(share, 0, 1)), depth_m, supervision.tip.error_m)

    def _find_robot(self) -> Generator[None, None, Array]:
        positions = yield from self._rest()
        self._insertion.locate(positions)
        return positions

    def _rest(self) -> Generator[None, None, Array]:
        positions = yield from self._halves.rest()
        self._setpoints = self._halves.setpoints(positions)
        self._stop_if_canceled()
        return positions

    def _gap(self, positions: Array, start: Array) -> str:
        machine, settings, place = self._machine, self._settings, "the trajectory's start"
        return describe_excess(
            machine, positions - start, settings.rest_tolerance(machine), place
        ) or describe_tip_excess(
            tip_distance_m(machine, positions, start), settings.tip_tolerance_m, place
        )

    def _require_outside(self) -> None:
        if self._insertion.inserted:
            depth_m = self._insertion.depth_m
            state = f"is inserted by {1e3 * depth_m:.1f} mm" if depth_m else "may be inserted"
            raise ExecutionError(
                "INSERTED",
                f"The robot {state}, and an approach would drag it sideways. Retract first. "
                f"{RESET_ADVICE}",
            )

    def _plan_approach(self, trajectory: Trajectory) -> Trajectory:
        share, backend = self._settings.approach_speed, self._obstacles.backend
        limits = self._machine.limits.scaled(share, share)
        try:
            line = plan_approach(
                backend, self._setpoints, trajectory, limits, self._insertion.last_entry()
            )
        except TimingError as error:
            raise ExecutionError("LIMIT_EXCEEDED", str(error)) from error
        return line.stretched(1 / self._speed)

    def _approach(self, line: Trajectory) -> Iterator[None]:
        # No joint states were read while the approach was being checked.
        positions = yield from self._rest()
        if gap := self._gap(positions, line.positions[0]):
            raise ExecutionError("NOT_AT_START", f"{gap} It moved; send the goal again.")
        yield from self._prelude("approach", line)

    def _rewind(self, goal: Array) -> Iterator[None]:
        if line := rewinding(self._machine, self._setpoints, goal):
            yield from self._prelude("rewind", line.stretched(1 / self._speed))

    def _prelude(self, phase: str, line: Trajectory) -> Iterator[None]:
        """A motion that is no part of the route."""
        yield from self._supervise(phase, Motion(line, line.times_s / line.duration_s))
        yield from self._rest()

    def _follow(self, phase: str, motion: Motion) -> Iterator[None]:
        insertion = self._insertion
        # Should this process die, the halves may go on to the end.
        insertion.update(approaching=False, certain=False, place_s=float(motion.source_s[-1]))
        try:
            yield from self._supervise(phase, motion.led_in(self._setpoints, self._machine.limits))
        except ExecutionError:
            with suppress(FileError):  # the record on disk is still safe, and the stop matters more
                yield from self._note_stop()
            raise
        insertion.finish()

    def _supervise(self, phase: str, motion: Motion) -> Iterator[None]:
        self._phase = phase
        self._supervision = supervision = Supervision(self._halves, motion, lambda: self.canceled)
        try:
            yield from supervision.run()
        except Exception as error:
            silent = yield from supervision.hold()
            self._holding = not silent
            code = error.code if isinstance(error, ExecutionError) else "INTERNAL_ERROR"
            cause = str(error) if isinstance(error, FTLError) else repr(error)
            if code == "STATE_LOST":  # by now the half may have said why
                cause = " ".join([cause, *filter(None, (h.obstacle() for h in self._halves.each))])
            outcome = "Both halves hold."
            if silent:
                names = " and the ".join(half.name for half in silent)
                outcome = (
                    f"The {names} did not confirm the stop; if it moves, press the stop button."
                )
            raise ExecutionError(code, f"{cause.rstrip('.')}. {outcome}") from error
        finally:
            self._halves.beat(None)

    def _note_stop(self) -> Iterator[None]:
        assert self._supervision is not None
        arrived = self._supervision.arrived
        self._insertion.update(place_s=self._supervision.source_s, certain=arrived)
        if not arrived and self._holding and not self._halves.obstacle():
            with suppress(NotReadyError):
                self._insertion.locate((yield from self._halves.rest(_SETTLE_WAIT_S)))

    def _stop_if_canceled(self) -> None:
        if self.canceled:
            raise ExecutionError("CANCELED", "Stopped before the start.")

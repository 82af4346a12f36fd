"""The motions of one goal, one after another: each is watched, measured, and perhaps steered."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, FTLError, NotReadyError
from ftl_planner_ros.execution.controller_pair import ControllerPair
from ftl_planner_ros.execution.correction.bounds import within_travel
from ftl_planner_ros.execution.correction.corrector import Corrector
from ftl_planner_ros.execution.correction.ride import LINGER_S, Ride
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.gauge import Gauge, tip_of
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.supervision import Supervision
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.tracking.samples import TipMeasurement
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory
from ftl_planner_ros.trajectory.trajectory import Trajectory

_SETTLE_WAIT_S = 0.5
_ON_ROUTE = ("follow", "retract")
_LOG_PERIOD_S = 0.019


class Progress(NamedTuple):
    """The fields of the action's feedback."""

    phase: str
    progress: float
    insertion_depth: float
    tracking_error: float
    measured: bool
    correction: float


class Mover:
    """Its generators are resumed once a tick, and raise if they fail."""

    def __init__(
        self,
        halves: ControllerPair,
        insertion: Insertion,
        obstacles: Obstacles,
        gauge: Gauge,
        canceled: Callable[[], bool],
    ) -> None:
        self.halves, self.insertion, self.obstacles, self.gauge = (
            halves,
            insertion,
            obstacles,
            gauge,
        )
        self.machine = halves.machine
        self.setpoints = np.empty(0)  # of the robot at rest, where the next motion begins
        self.corrector: Corrector | None = None
        self.sighted: list[TipMeasurement] = []  # in the latest prelude, or at rest
        self._canceled = canceled
        self._phase, self._holding, self._logged_s = "", False, 0.0
        self._length_s = 1.0  # of a prelude
        self._supervision: Supervision | None = None
        self._ride: Ride | None = None

    def rest(self) -> Generator[None, None, Array]:
        positions = yield from self.halves.rest()
        self.setpoints = self.halves.setpoints(positions)
        if self._canceled():
            raise ExecutionError("CANCELED", "Stopped before the start.")
        return positions

    def watch(self, aim: Array, duration_s: float) -> Generator[None, None, list[Array]]:
        """The tracker's tips while the robot rests, measured from now on for so long."""
        tips_m, began_s, self.sighted = list[Array](), self.halves.now(), []
        if self.corrector:
            self.corrector.expect_samples()
        while True:
            if self._canceled():
                raise ExecutionError("CANCELED", "Stopped at rest.")
            for sighting in self.gauge.sightings():
                if sighting.time_s >= began_s:
                    tips_m.append(self._see(sighting, aim, counts=False))
                    self.sighted.append(sighting)
                if sighting.time_s >= began_s + duration_s and len(tips_m) > 2:
                    return tips_m
            if self.corrector:
                self.corrector.check_silence()
                if self.corrector.fault:
                    raise self.corrector.fault
            if (
                self.halves.now()
                > began_s + duration_s + 2 * self.halves.settings.tracker_timeout_s
            ):
                return tips_m
            yield

    def prelude(
        self, phase: str, line: Trajectory, aim: Trajectory | None = None, steered: bool = False
    ) -> Iterator[None]:
        """A motion that is no part of the route. `aim` is the line without its correction."""
        self.sighted = []
        yield from self._supervise(phase, RetimedTrajectory.whole(line), aim or line, steered)
        yield from self.rest()

    def follow(self, phase: str, motion: RetimedTrajectory) -> Iterator[None]:
        insertion = self.insertion
        # Should this process die, the halves may go on to the end.
        end_s = float(motion.source_s[-1])
        insertion.update(approaching=False, certain=False, blind=False, place_s=end_s)
        assert insertion.record is not None
        motion, aim = motion.led_in(self.setpoints, self.machine.limits), insertion.record.planned
        if self.corrector:
            motion = within_travel(self.machine, motion.lingering(LINGER_S), aim)
        try:
            yield from self._supervise(phase, motion, aim, self.corrector is not None)
        except ExecutionError as error:
            with suppress(FileError):  # the record on disk is still safe, and the stop matters more
                yield from self._note_stop(blind=error.code == "TRACKER_LOST")
            raise
        if self._ride:
            insertion.amend(*self._ride.taken())

    def progress(self) -> Progress | None:
        supervision, record, route = self._supervision, self.insertion.record, self.insertion.route
        if supervision is None or record is None or route is None:
            return None
        place_s = supervision.source_s
        if self._phase in _ON_ROUTE:
            length_s = max(record.route.duration_s - record.goal_start_s, 1e-9)
            share, depth_m = (place_s - record.goal_start_s) / length_s, route.depth_m(place_s)
        else:
            share, depth_m = place_s / self._length_s, self.insertion.depth_m
        return Progress(
            "stop" if supervision.slowing else self._phase,
            float(np.clip(share, 0, 1)),
            depth_m,
            self.gauge.error_m,
            self.gauge.measured,
            self.corrector.size_m if self.corrector else 0.0,
        )

    def _supervise(
        self, phase: str, motion: RetimedTrajectory, aim: Trajectory, steered: bool
    ) -> Iterator[None]:
        halves, corrector = self.halves, self.corrector
        self._phase, self._length_s = phase, max(float(motion.source_s[-1]), 1e-9)
        self._supervision = supervision = Supervision(
            halves, motion, lambda: self._canceled() or bool(corrector and corrector.fault)
        )
        self._ride = None
        if corrector:
            corrector.expect_samples()
        if corrector and steered:
            surroundings = self.insertion, self.obstacles, phase in _ON_ROUTE
            self._ride = Ride(halves, supervision, corrector, aim, *surroundings)
        try:
            for _ in supervision.run():
                self._observe(supervision, aim)
                yield
            if corrector and corrector.fault:
                raise corrector.fault
        except Exception as error:
            silent = yield from supervision.hold()
            self._holding = not silent
            raise self._stop_error(error, [half.name for half in silent]) from error
        finally:
            halves.beat(None)

    def _observe(self, supervision: Supervision, aim: Trajectory) -> None:
        now_s, counts, note = self.halves.now(), self._phase in _ON_ROUTE, self.gauge.note
        since_start_s = now_s - supervision.start_s if supervision.running else 0.0

        def aim_at(time_s: float) -> Array:
            return aim.sample(supervision.motion.source_at(time_s - now_s + since_start_s))

        for sighting in self.gauge.sightings():
            self._see(sighting, aim_at(sighting.time_s), counts and since_start_s > 0)
            self.sighted += [sighting] * (not counts)
        self.gauge.by_model(supervision.tip.error_m, counts and since_start_s > 0)
        if self.corrector:
            self.corrector.check_silence()
        if self._ride and supervision.running:
            self._ride.tick()
        if supervision.running and now_s > self._logged_s + _LOG_PERIOD_S:
            self._logged_s, (positions, stamps_s) = now_s, self.halves.measure()
            offset = supervision.offset_at(now_s)
            command = supervision.motion.trajectory.sample(since_start_s) + offset
            note("commands", now_s, command)
            note("joint_states", float(stamps_s.min()), positions)
            planned = aim_at(now_s)
            tips_m = self.machine.tips(np.array([planned, positions]))
            note("planned_tip", now_s, tips_m[0])
            note("model_tip", float(stamps_s.min()), tips_m[1])
            if self.corrector:
                note("corrections", now_s, command - planned)

    def _see(self, sighting: TipMeasurement, aim: Array, counts: bool) -> Array:
        aim_m = self.machine.tips(aim[None])[0]
        if self.corrector:
            tip_m = self.corrector.learn(sighting, aim, aim_m)
        else:
            offset_m = self.gauge.tracker.marker_offset_m
            tip_m = tip_of(self.machine, sighting.marker_m, offset_m, aim)
        self.gauge.compare(sighting.time_s, tip_m, aim_m, counts)
        return tip_m

    def _stop_error(self, error: Exception, silent: list[str]) -> ExecutionError:
        code = error.code if isinstance(error, ExecutionError) else "INTERNAL_ERROR"
        cause = str(error) if isinstance(error, FTLError) else repr(error)
        if code == "CANCELED" and self.corrector and (fault := self.corrector.fault):
            code, cause = fault.code, f"{fault} {cause}"
        if code == "STATE_LOST":  # by now the half may have said why
            cause = " ".join([cause, *filter(None, (h.obstacle() for h in self.halves.each))])
        outcome = "Both halves hold."
        if silent:
            names = " and the ".join(silent)
            outcome = f"The {names} did not confirm the stop; if it moves, press the stop button."
        return ExecutionError(code, f"{cause.rstrip('.')}. {outcome}")

    def _note_stop(self, blind: bool) -> Iterator[None]:
        assert self._supervision is not None
        arrived = self._supervision.arrived
        if self._ride:
            self.insertion.amend(*self._ride.taken())
        self.insertion.update(place_s=self._supervision.source_s, certain=arrived, blind=blind)
        if not arrived and self._holding and not self.halves.obstacle():
            with suppress(NotReadyError):
                self.insertion.locate((yield from self.halves.rest(_SETTLE_WAIT_S)))

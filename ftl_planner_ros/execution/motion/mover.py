"""Runs the legs of one goal, one after another. It watches, measures and logs each."""

from collections import deque
from collections.abc import Callable, Generator, Iterable

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.controller import Controller
from ftl_planner_ros.execution.motion.legs import (
    LEAST_FOR_MEDIAN,
    Leg,
    Observer,
    RestingView,
    Steer,
)
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.motion.tip_meter import Body, TipMeter
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import tip_distance_m
from ftl_planner_ros.execution.way_in.last_seen import LastSeen
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.tracking.samples import TipMeasurement

_LOG_PERIOD_S = 0.019  # every second tick
_BODY_PERIOD_S = 0.05


class Mover:
    """The implementation of `legs.Moves`, which says what each of its methods does."""

    def __init__(self, parts: Parts, meter: TipMeter, canceled: Callable[[], bool]) -> None:
        self._machine, self._settings = parts.machine, parts.settings
        self._controllers, self._insertion, self._log = (
            parts.controllers,
            parts.insertion,
            parts.log,
        )
        self._meter, self._canceled, self._is_logged = meter, canceled, parts.is_logged
        self._setpoints = np.empty(0)
        self._latest: tuple[Leg, SupervisedMotion] | None = None
        self._span_s = 0.0, 0.0  # the source times at which its progress is 0 and 1
        self._unconfirmed: list[Controller] = []
        self._seen_first: list[LastSeen] = []
        self._seen_last: deque[LastSeen] = deque(maxlen=LEAST_FOR_MEDIAN)
        self._logged_s = self._body_due_s = 0.0

    @property
    def setpoints(self) -> Array:
        return self._setpoints

    @property
    def cut_short(self) -> bool:
        return self._latest is not None and not self._latest[1].arrived

    @property
    def stop_confirmed(self) -> bool:
        return not self._unconfirmed

    def progress(self) -> tuple[str, float] | None:
        """The feedback's phase, and the share of the goal or the leg that is done."""
        if self._latest is None:
            return None
        leg, motion = self._latest
        start_s, end_s = self._span_s
        share = float(np.clip((motion.places_s() - start_s) / max(end_s - start_s, 1e-9), 0, 1))
        return "stop" if motion.slowing else leg.phase.value, share

    def seen(self) -> tuple[LastSeen | None, LastSeen | None]:
        if len(self._seen_last) < LEAST_FOR_MEDIAN:
            return None, None
        return _median(self._seen_first), _median(self._seen_last)

    def correction_m(self) -> float:
        """How far the latest leg's command has the model's tip from its plan."""
        assert self._latest is not None
        leg, motion = self._latest
        return tip_distance_m(self._machine, motion.commanded(), leg.aim.sample(motion.places_s()))

    def rest(self) -> Generator[None, None, Array]:
        positions = yield from self._controllers.rest()
        self._setpoints = self._controllers.setpoints(positions)
        if self._canceled():
            raise ExecutionError("CANCELED", "Stopped before the start.")
        return positions

    def watch(
        self, aim: Array, duration_s: float, observer: Observer | None = None
    ) -> Generator[None, None, RestingView]:
        view, began_s = RestingView([], []), self._controllers.now()
        deadline_s = began_s + duration_s + 2 * self._settings.tracker_timeout_s
        if observer:
            observer.expect_samples()
        while True:
            if self._canceled():
                raise ExecutionError("CANCELED", "Stopped at rest.")
            for measurement in self._meter.measurements():
                if measurement.time_s >= began_s:
                    view.measurements.append(measurement)
                    view.tips_m.append(self._see(measurement, aim, observer))
                enough = len(view.tips_m) >= LEAST_FOR_MEDIAN
                if enough and measurement.time_s >= began_s + duration_s:
                    return view
            if observer and (fault := observer.fault()):
                raise fault
            if self._controllers.now() > deadline_s:
                return view
            yield

    def move(
        self, leg: Leg, observer: Observer | None = None, steer: Steer | None = None
    ) -> Generator[None, None, list[TipMeasurement]]:
        fault: ExecutionError | None = None
        motion = SupervisedMotion(
            self._machine,
            self._settings,
            self._controllers,
            leg.motion,
            lambda: self._canceled() or fault is not None,
        )
        self._latest, heard = (leg, motion), list[TipMeasurement]()
        self._span_s = 0.0, float(leg.motion.source_s[-1])
        if leg.phase.along_route:
            self._span_s = self._insertion.goal_start_s, leg.aim.duration_s
            self._seen_first.clear()
            self._seen_last.clear()
        if observer:
            observer.expect_samples()
        try:
            for _ in motion.run():
                measurements = self._measure(leg, motion, observer)
                if leg.phase.along_route:
                    self._insertion.advance(float(motion.places_s()))
                else:
                    heard += measurements
                if motion.running:
                    if steer:
                        steer(motion)
                    self._log_state(leg, motion, observer)
                fault = observer.fault() if observer else None
                yield
            if fault:
                raise fault
        except Exception as error:
            self._unconfirmed = yield from motion.hold()
            raise self._stop_error(error, fault) from error
        finally:
            self._controllers.beat_at_rest()
            if leg.phase.along_route:
                self._insertion.advance(float(motion.places_s()))
        if not leg.phase.along_route:
            yield from self.rest()
        return heard

    def _measure(
        self, leg: Leg, motion: SupervisedMotion, observer: Observer | None
    ) -> list[TipMeasurement]:
        counts = leg.phase.along_route and motion.running and motion.time_s > 0
        measurements = self._meter.measurements()
        for measurement in measurements:
            # Until both halves have their goals, the motion stands at its first point.
            ahead_s = measurement.time_s - motion.start_s - motion.time_s if motion.running else 0.0
            source_s = float(motion.places_s(ahead_s))
            place_s = source_s if leg.phase.along_route else None
            self._see(measurement, leg.aim.sample(source_s), observer, place_s, counts)
        self._meter.note_modelled(motion.tip_error_m, counts)
        return measurements

    def _see(
        self,
        measurement: TipMeasurement,
        aim: Array,
        observer: Observer | None,
        place_s: float | None = None,
        counts: bool = False,
    ) -> Array:
        """Returns the measured tip. `place_s` is where the robot was then, if it has moved on."""
        aim_m, model_m = self._machine.tips(np.array([aim, measurement.positions]))
        if observer:
            tip_m, trusted = observer.observe(measurement, aim, aim_m)
        else:
            tip_m, trusted = self._meter.tip_of(measurement, aim), True
        self._meter.note_measured(measurement.time_s, tip_m, aim_m, counts)
        if trusted and self._insertion.state is RobotState.MOVING:
            place_s = self._insertion.place_s if place_s is None else place_s
            self._seen_last.append(seen := LastSeen(place_s, tip_m - model_m))
            if len(self._seen_first) < LEAST_FOR_MEDIAN:
                self._seen_first.append(seen)
        return tip_m

    def _log_state(self, leg: Leg, motion: SupervisedMotion, observer: Observer | None) -> None:
        now_s = motion.start_s + motion.time_s
        if not self._is_logged or now_s <= self._logged_s + _LOG_PERIOD_S:
            return
        self._logged_s, (positions, stamps_s) = now_s, self._controllers.measure()
        commanded, planned = motion.commanded(), leg.aim.sample(motion.places_s())
        planned_tip_m, model_tip_m = self._machine.tips(np.array([planned, positions]))
        self._log("commands", now_s, commanded)
        self._log("joint_states", measured_s := float(stamps_s.min()), positions)
        self._log("planned_tip", now_s, planned_tip_m)
        self._log("model_tip", measured_s, model_tip_m)
        if observer:
            self._log("corrections", now_s, commanded - planned)
        if now_s < self._body_due_s:
            return
        self._body_due_s = max(self._body_due_s + _BODY_PERIOD_S, now_s + _LOG_PERIOD_S)
        self._log("planned_body", now_s, self._model_body(planned))
        if observer:
            self._log("estimated_body", measured_s, observer.body(positions, planned))
        else:
            self._log("model_body", measured_s, self._model_body(positions))

    def _model_body(self, positions: Array) -> Body:
        return lambda: self._machine.backbones(positions[None])[0]

    def _stop_error(self, error: Exception, fault: ExecutionError | None) -> ExecutionError:
        """The cause of a stop and its outcome. `fault` is the observer's, which asks for a stop."""
        code = error.code if isinstance(error, ExecutionError) else "INTERNAL_ERROR"
        cause = str(error) if isinstance(error, FTLError) else repr(error)
        if code == "CANCELED" and fault:
            code, cause = fault.code, f"{fault} {cause}"
        if code == "STATE_LOST":  # by now the half may have said why
            cause = " ".join([cause, *self._controllers.complaints()])
        outcome = "Both halves hold."
        if self._unconfirmed:
            names = " and the ".join(half.name for half in self._unconfirmed)
            outcome = f"The {names} did not confirm the stop; if it moves, press the stop button."
        return ExecutionError(code, f"{cause.rstrip('.')}. {outcome}")


def _median(seen: Iterable[LastSeen]) -> LastSeen:
    places_s, errors_m = zip(*seen, strict=True)
    return LastSeen(float(np.median(places_s)), np.median(errors_m, axis=0))

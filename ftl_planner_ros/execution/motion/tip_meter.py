"""The tip's error during one goal: by the tracker while there is one, or else by the model."""

from collections import deque
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.controller_pair import ControllerPair
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.tracking.samples import JointMatcher, TipMeasurement, Tracker

# Computes a backbone in the arm's frame, later and on any thread, so that no tick pays for it.
Body = Callable[[], Array]
Log = Callable[[str, float, Array | Body], None]  # takes a topic, a steady time and values
_MEDIAN_OF = 5  # samples, so that an outlier is never the worst error


class TipErrors(NamedTuple):
    """The fields of the action's result, in metres."""

    measured: bool = False
    mean_error: float = 0.0
    worst_error: float = 0.0
    final_error: float = 0.0

    def describe(self) -> str:
        source = "by the tracker" if self.measured else "by the model; no tracker measured it"
        mean, worst, final = (f"{1e3 * error_m:.1f}" for error_m in self[1:])
        return (
            f"The tip was {mean} mm off on average, {worst} at worst and {final} at last, {source}."
        )


class TipMeter:
    """Reads the tracker, and keeps the errors. Those on the path are the ones that count."""

    def __init__(
        self,
        machine: Machine,
        settings: ExecutionSettings,
        controllers: ControllerPair,
        tracker: Tracker,
        log: Log,
    ) -> None:
        self._machine, self._controllers = machine, controllers
        self._tracker, self._log = tracker, log
        self._timeout_s = settings.tracker_timeout_s
        self._matcher = JointMatcher(len(machine.arm.joint_names))
        self._recent_m: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._heard_s, self._by_model_m = -np.inf, 0.0
        self._counted_by_tracker_m, self._counted_by_model_m = list[float](), list[float]()

    @property
    def measured(self) -> bool:
        """Whether `error_m` is the tracker's."""
        return self._controllers.now() < self._heard_s + self._timeout_s

    @property
    def error_m(self) -> float:
        return median(self._recent_m) if self.measured else self._by_model_m

    def measurements(self) -> list[TipMeasurement]:
        """Those that are new. Call it once a tick."""
        return self._matcher.match(*self._controllers.measure(), self._tracker.take())

    def tip_of(self, measurement: TipMeasurement, aim: Array) -> Array:
        """The measured tip, for a robot that has the shape of the joints `aim`."""
        return tip_of(self._machine, measurement.marker_m, self._tracker.marker_offset_m, aim)

    def note_measured(self, time_s: float, tip_m: Array, aim_m: Array, counts: bool) -> None:
        """The tracker saw the tip at `tip_m` when it should have been at `aim_m`."""
        self._log("measured_tip", time_s, tip_m)
        self._recent_m.append(float(np.linalg.norm(tip_m - aim_m)))
        self._heard_s = self._controllers.now()
        if counts and len(self._recent_m) > _MEDIAN_OF // 2:
            self._counted_by_tracker_m.append(self.error_m)

    def note_modelled(self, error_m: float, counts: bool) -> None:
        self._by_model_m = error_m
        if counts:
            self._counted_by_model_m.append(error_m)

    def errors(self) -> TipErrors | None:
        """None if it never followed a path."""
        measured = bool(self._counted_by_tracker_m)
        if not (errors_m := self._counted_by_tracker_m or self._counted_by_model_m):
            return None
        last_m = float(np.median(self._recent_m)) if measured else self._by_model_m
        return TipErrors(measured, float(np.mean(errors_m)), max(errors_m), last_m)


def tip_of(machine: Machine, marker_m: Array, offset_m: Array, positions: Array) -> Array:
    """The tracker's tip, with the marker's offset turned as the model has it."""
    if not offset_m.any():
        return marker_m
    turn = machine.robot.model.shapes_from_pulls(np.array(machine.split(positions[None])[1]))[1][0]
    return marker_m - machine.base_poses(positions[None])[0, :3, :3] @ turn @ offset_m

"""The tip's error during one goal: by the tracker while there is one, or else by the model."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.controller_pair import ControllerPair
from ftl_planner_ros.tracking.samples import JointMatcher, TipMeasurement, Tracker

Note = Callable[[str, float, Array], None]  # for the log: a topic, a steady time and values
_MEDIAN_OF = 5  # samples, so that an outlier is never the worst error


class Errors(NamedTuple):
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


class Gauge:
    def __init__(self, halves: ControllerPair, tracker: Tracker, note: Note) -> None:
        self.tracker, self.note = tracker, note
        self._halves = halves
        self._matcher = JointMatcher(len(halves.machine.arm.joint_names))
        self._recent_m: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._heard_s, self._by_model_m = -np.inf, 0.0
        self._counted_m: dict[bool, list[float]] = {False: [], True: []}

    @property
    def measured(self) -> bool:
        fresh = self._halves.now() < self._heard_s + self._halves.settings.tracker_timeout_s
        return fresh and bool(self._recent_m)

    @property
    def error_m(self) -> float:
        return float(np.median(self._recent_m)) if self.measured else self._by_model_m

    def sightings(self) -> list[TipMeasurement]:
        """Call it once a tick."""
        return self._matcher.match(*self._halves.measure(), self.tracker.take())

    def compare(self, time_s: float, tip_m: Array, aim_m: Array, counts: bool) -> None:
        self.note("measured_tip", time_s, tip_m)
        self._recent_m.append(float(np.linalg.norm(tip_m - aim_m)))
        self._heard_s = self._halves.now()
        if counts and len(self._recent_m) > _MEDIAN_OF // 2:
            self._counted_m[True].append(self.error_m)

    def by_model(self, error_m: float, counts: bool) -> None:
        self._by_model_m = error_m
        if counts:
            self._counted_m[False].append(error_m)

    def errors(self) -> Errors | None:
        """None if it never followed a path."""
        measured = bool(self._counted_m[True])
        if not (errors_m := self._counted_m[measured]):
            return None
        last_m = float(np.median(self._recent_m)) if measured else self._by_model_m
        return Errors(measured, float(np.mean(errors_m)), max(errors_m), last_m)


def tip_of(machine: Machine, marker_m: Array, offset_m: Array, positions: Array) -> Array:
    """The tracker's tip, with the marker's offset turned as the model has it."""
    if not offset_m.any():
        return marker_m
    turn = machine.robot.model.shapes_from_pulls(np.array(machine.split(positions[None])[1]))[1][0]
    return marker_m - machine.base_poses(positions[None])[0, :3, :3] @ turn @ offset_m

"""Tells a tip that a wall holds from one that only misses its model."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.tracking.estimator import swing_m

_WAY_M, _WAY_NOISES, _LEAST_PROGRESS = 0.007, 4.0, 0.25  # friction alone can stall it for 5 mm
_SMOOTHING_S = 0.1
_ON_PATH_M, _GAINED_SHARE, _GAINED_M = 0.0004, 0.3, 0.002
_FUTILE_M = 0.016  # more than a real robot's hysteresis swallows
_DRIFT_SHARE = 0.4  # of the planned bends' swing, which the model may be out by
_FAR_M, _FAR_DRIFT_M = 0.005, 0.014  # so far off the path, that excuses no more than this
_MEMORY = 2000


class ContactSample(NamedTuple):
    time_s: float
    tip_m: Array  # measured
    aim_m: Array
    learnt_m: Array  # the sum of the ways by which samples have moved the estimated tip
    reckoned_m: Array  # the estimated tip, less that
    correction_rad: Array
    planned_rad: Array  # the bends


class ContactDetector:
    def __init__(self) -> None:
        self.suspicion: tuple[str, ContactSample] | None = (
            None  # unless the plan's bending excuses it
        )
        self._recent: deque[ContactSample] = deque(maxlen=_MEMORY)
        self._error_m, self._drift_m = np.zeros(3), 0.0
        self._anchor: tuple[ContactSample, Array] | None = None  # when the correction last helped

    def note(
        self, now: ContactSample, tip_by_bends: Array, noise_m: float
    ) -> tuple[str, ContactSample] | None:
        """What shows that the tip is held, and the last moment at which it was free."""
        elapsed_s = now.time_s - self._recent[-1].time_s if self._recent else np.inf
        # Along the robot, bending can do little. That part is left to the end.
        reach = np.linalg.svd(tip_by_bends)[0][:, :2]
        across_m = reach @ (reach.T @ (now.tip_m - now.aim_m))
        share = min(elapsed_s / _SMOOTHING_S, 1.0)
        self._error_m += share * (across_m - self._error_m)
        if self._recent:
            bent_rad = now.planned_rad - self._recent[-1].planned_rad
            self._drift_m += _DRIFT_SHARE * swing_m(tip_by_bends, bent_rad)
        self._recent.append(now)
        return self._stalled(now, noise_m) or self._futile(now)

    def _stalled(self, now: ContactSample, noise_m: float) -> tuple[str, ContactSample] | None:
        recent, way_m = self._recent, _WAY_M + _WAY_NOISES * noise_m
        while len(recent) > 1 and np.linalg.norm(now.aim_m - recent[1].aim_m) >= way_m:
            recent.popleft()
        planned_m = now.aim_m - recent[0].aim_m
        length_m = float(np.linalg.norm(planned_m))
        tips_m = np.array([moment.tip_m for moment in recent])
        # Its furthest, since a free tip that slips may jump back.
        moved_m = float(np.linalg.norm(tips_m - tips_m[0], axis=1).max()) - 2 * noise_m
        moved_m = max(moved_m, 0.0)
        # Near a limit the correction itself may hold the tip back.
        expected_m = (now.reckoned_m - recent[0].reckoned_m) @ planned_m / max(length_m, 1e-9)
        if length_m < way_m or expected_m < 0.8 * way_m or moved_m > _LEAST_PROGRESS * way_m:
            return None
        cause = f"it moved {1e3 * moved_m:.1f} mm where it should move {1e3 * length_m:.1f}"
        return cause, recent[0]

    def _futile(self, now: ContactSample) -> tuple[str, ContactSample] | None:
        error_m, size_m = self._error_m, float(np.linalg.norm(self._error_m))
        then, before_m = self._anchor or (now, np.zeros(3))
        was_m = float(np.linalg.norm(before_m))
        helped = size_m < max(_ON_PATH_M, was_m - min(_GAINED_SHARE * was_m, _GAINED_M))
        self.suspicion = None
        if self._anchor is None or helped or error_m @ before_m < 0:
            self._anchor, self._drift_m = (now, error_m.copy()), 0.0
            return None
        pushed_m = error_m @ (now.learnt_m - then.learnt_m) / size_m
        if pushed_m >= _FUTILE_M:
            cause = f"{1e3 * pushed_m:.0f} mm of correction left it {1e3 * size_m:.1f} mm off"
            self.suspicion = cause, then
        excused_m = min(self._drift_m, _FAR_DRIFT_M) if size_m > _FAR_M else self._drift_m
        return self.suspicion if pushed_m >= _FUTILE_M + excused_m else None

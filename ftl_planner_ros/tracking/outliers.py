"""Which of a tracker's samples to believe, and when to stop believing it."""

from typing import Literal

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.tracking.estimator import Prediction
from ftl_planner_ros.tracking.samples import TipMeasurement

Verdict = Literal["good", "outlier", "jumped", "frozen"]
_GATE_M, _GATE_NOISES = 0.002, 5.0
_GATE_SHARE = 0.7  # of the way that the bends have moved the model's tip since the last good sample
_JUMP_S, _JUMP_SAMPLES = 0.3, 3
_STILL_M = 0.0005
_FIRST_NOISE_M, _LEAST_NOISE_M, _NOISE_MEMORY = 0.0007, 0.0001, 20
_STEP_PER_NOISE = 2.257  # the mean distance between two samples of a point, for a noise of 1


class OutlierGate:
    """The error of a real robot changes gradually, and only as it bends."""

    def __init__(self, first_bends_rad: Array) -> None:
        self.noise_m, self.jump_m = _FIRST_NOISE_M, 0.0
        self._good = first_bends_rad, np.zeros(3)  # of the last good sample, with its surprise
        self._first_alike: tuple[Array, Array] | None = None  # its point, and the model's tip then
        self._doubted: list[tuple[float, Array]] = []

    def judge(self, sighting: TipMeasurement, found: Prediction, model_m: Array) -> Verdict:
        """`model_m` is the tip by the joints alone."""
        time_s, marker_m, _ = sighting
        if self._is_frozen(marker_m, model_m):
            return "frozen"
        surprise_m = marker_m - found.marker_m
        size_m = float(np.linalg.norm(surprise_m))
        bent_m = np.linalg.norm(found.tip_by_bends @ (found.bends_rad - self._good[0]))
        gate_m = _GATE_M + _GATE_NOISES * self.noise_m + _GATE_SHARE * bent_m
        # The gate widens while samples are refused, which must not let a jump through.
        stays = self._doubted and np.linalg.norm(surprise_m - self._doubted[-1][1]) < size_m / 2
        if size_m > gate_m or stays:
            self._doubted.append((time_s, surprise_m))
            self.jump_m = size_m
            lasting = time_s - self._doubted[0][0] > _JUMP_S
            return "jumped" if lasting and len(self._doubted) >= _JUMP_SAMPLES else "outlier"
        step_m = float(np.linalg.norm(surprise_m - self._good[1])) / _STEP_PER_NOISE
        step_m = min(max(step_m, _LEAST_NOISE_M), 3 * self.noise_m)
        self.noise_m += (step_m - self.noise_m) / _NOISE_MEMORY
        self._good, self._doubted = (found.bends_rad, surprise_m), []
        return "good"

    def _is_frozen(self, marker_m: Array, model_m: Array) -> bool:
        """A tracker without noise repeats itself too, but only while the robot rests."""
        if self._first_alike is None or not np.array_equal(marker_m, self._first_alike[0]):
            self._first_alike = marker_m, model_m
        return bool(np.linalg.norm(model_m - self._first_alike[1]) > _STILL_M)

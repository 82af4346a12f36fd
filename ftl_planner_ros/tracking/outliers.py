"""Decides which of a tracker's samples to believe, and when to stop believing the tracker."""

from typing import Literal

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.tracking.estimator import Prediction
from ftl_planner_ros.tracking.samples import TipMeasurement

Verdict = Literal["good", "outlier", "jumped", "frozen"]

# The gate's radius is the sum of three parts.
_GATE_M = 0.002
_GATE_NOISES = 5.0  # of the tracker's standard deviations
_GATE_SHARE = 0.7  # of the way that the bends have moved the model's tip since the last good sample

_JUMP_S = 0.3  # outliers that go on for longer are a jump,
_JUMP_SAMPLES = 3  # if there are at least this many
_FROZEN_M = 0.0005  # the model's tip may move so far while the tracker repeats one point

_FIRST_NOISE_M = 0.0007
_LEAST_NOISE_M = 0.0001
_MOST_NOISE_RATIO = 3.0  # one sample counts as no more than this many times the estimated noise
_NOISE_SAMPLES = 20  # the memory of the noise's running mean
_STEP_PER_NOISE = (
    2.257  # 4 / √π: the mean distance between two samples of a point, for a noise of 1
)


class OutlierGate:
    """Refuses a sample whose *innovation*, the measured marker less the predicted, is too large.

    The error of a real robot changes gradually, and only as it bends. So the gate is narrow, and
    widens with the bending since the last good sample, or at first since `first_bends_rad`.

    Attributes:
        noise_m: The tracker's standard deviation along each axis, as the good samples show it.
        jump_m: The size of the last refused innovation.
    """

    def __init__(self, first_bends_rad: Array) -> None:
        self.noise_m = _FIRST_NOISE_M
        self.jump_m = 0.0
        self._good_bends_rad, self._good_innovation_m = first_bends_rad, np.zeros(3)
        self._refused_times_s: list[float] = []  # since the last good sample
        self._refused_innovation_m: Array | None = None  # the latest of those
        # The tracker's latest point, and the model's tip when that point first came.
        self._repeated_m: Array | None = None
        self._model_then_m = np.zeros(3)

    def judge(self, sighting: TipMeasurement, found: Prediction, model_m: Array) -> Verdict:
        """Judges the next sample. Only a "good" one may be learnt from.

        Args:
            sighting: The sample.
            found: The estimator's prediction of it.
            model_m: The tip by the joints alone, in the arm's frame.
        """
        if self._is_frozen(sighting.marker_m, model_m):
            return "frozen"
        innovation_m = sighting.marker_m - found.marker_m
        size_m = float(np.linalg.norm(innovation_m))
        bent_m = np.linalg.norm(found.tip_by_bends @ (found.bends_rad - self._good_bends_rad))
        gate_m = _GATE_M + _GATE_NOISES * self.noise_m + _GATE_SHARE * bent_m
        # The gate widens while samples are refused, which must not let a jump through.
        refused_m = self._refused_innovation_m
        stays = refused_m is not None and np.linalg.norm(innovation_m - refused_m) < size_m / 2
        if size_m > gate_m or stays:
            self._refused_innovation_m, self.jump_m = innovation_m, size_m
            self._refused_times_s.append(sighting.time_s)
            lasting = sighting.time_s - self._refused_times_s[0] > _JUMP_S
            return (
                "jumped" if lasting and len(self._refused_times_s) >= _JUMP_SAMPLES else "outlier"
            )
        self._update_noise(innovation_m)
        self._good_bends_rad, self._good_innovation_m = found.bends_rad, innovation_m
        self._refused_times_s, self._refused_innovation_m = [], None
        return "good"

    def _update_noise(self, innovation_m: Array) -> None:
        """The step between two innovations shows the noise, since a steady error drops out."""
        noise_m = float(np.linalg.norm(innovation_m - self._good_innovation_m)) / _STEP_PER_NOISE
        noise_m = min(max(noise_m, _LEAST_NOISE_M), _MOST_NOISE_RATIO * self.noise_m)
        self.noise_m += (noise_m - self.noise_m) / _NOISE_SAMPLES

    def _is_frozen(self, marker_m: Array, model_m: Array) -> bool:
        """A tracker without noise repeats itself too, but only while the robot rests."""
        if self._repeated_m is None or not np.array_equal(marker_m, self._repeated_m):
            self._repeated_m, self._model_then_m = marker_m, model_m
        return bool(np.linalg.norm(model_m - self._model_then_m) > _FROZEN_M)

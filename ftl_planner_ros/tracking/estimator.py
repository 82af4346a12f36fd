"""A Kalman filter for the model's error, which it takes to lie in the bends.

With c the segments' bends by the tendons, in radians, the true ones are x = c + F(c) w. The weights
w are an offset that wanders, a gain, a turn and a skew for each segment, the pull of each segment
on the others, a lag behind the way that the plan bends, and a sag. A small rigid shift takes up
what no bend explains. One tip cannot tell these apart at once: the priors share an error out among
them, and the motion does the rest.
"""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array

# Standard deviations, before anything is measured.
_OFFSET_RAD, _COUPLING, _SAG_RAD, _SHIFT_M = 0.035, 0.035, 0.03, 0.0009
_COMMON_GAIN, _GAIN, _COMMON_TURN, _TURN, _SKEW = 0.12, 0.08, 0.04, 0.09, 0.04
_TIPWARD = 1.7  # the last segment's errors over the middle's: longer tendons stretch and rub more
# How the offsets wander: in a second, and over a radian of bending, each alone and with the
# tendons that pass through. The shift, in a second.
_WANDER_RAD, _BENDING_WANDER_RAD, _TENDON_WANDER_RAD, _SHIFT_WANDER_M = 0.02, 0.015, 0.03, 0.0003
_LAG_RAD, _REVERSAL_RAD = 0.035, 0.1  # the lag turns round over so much bending
# Where friction sticks, the offsets drift at a rate that bending excites, and that soon dies away.
_DRIFT_RAD_S, _DRIFT_MEMORY_S = 0.25, 0.25
_UNMODELLED_M = 0.0002
_LONGEST_REST_S = 1.0
_KEPT = 0.85  # of what an earlier run has taught


class Prediction(NamedTuple):
    marker_m: Array
    tip_m: Array
    bends_rad: Array  # by the tendons
    by_weights: Array  # the tip's derivatives
    tip_by_bends: Array  # (3, bends)


class BendErrorEstimator:
    def __init__(self, machine: Machine, marker_offset_m: Array, offsets_rad: Array) -> None:
        """`offsets_rad` is what is known of x - c from an earlier motion."""
        self._machine, self._robot, self._marker_m = machine, machine.robot, marker_offset_m
        self._radius_m, segments = self._robot.config.tendons.radius_m, self._robot.segment_count
        size, each = 2 * segments, np.eye(segments)
        quarter = np.array([[0.0, -1], [1, 0]])
        pairs = [np.outer(a, b) for a in each for b in each if not np.array_equal(a, b)]
        self._tipward = _TIPWARD ** (np.linspace(-1, 1, segments) * (segments > 1))
        # A segment's tendons set the sum of the bends up to it, so the next takes back its error.
        from_sums, skews = each - np.eye(segments, k=-1), (np.diag([1, -1]), 1 - np.eye(2))
        by_tendons = [from_sums @ np.diag(own) @ np.tri(segments) for own in each]
        self._wander = _BENDING_WANDER_RAD**2 * np.eye(size)
        self._wander += _TENDON_WANDER_RAD**2 * np.kron(from_sums @ from_sums.T, np.eye(2))
        maps = [
            _COMMON_GAIN * np.eye(size),
            _COMMON_TURN * np.kron(each, quarter),
            *(_GAIN * np.kron(np.diag(own * self._tipward), np.eye(2)) for own in each),
            *(_TURN * np.kron(np.diag(own), quarter) for own in each),
            *(_SKEW * np.kron(own, skew) for own in by_tendons for skew in skews),
            *(_COUPLING * np.kron(pair, np.eye(2)) for pair in pairs),
        ]
        self._maps = np.array(maps)  # each weight's prior is then the standard normal
        # A cantilever's moment falls with the square of the length that is left.
        self._sag_rad = _SAG_RAD * ((np.arange(segments, 0, -1) - 0.5) / (segments - 0.5)) ** 2
        count = 2 * size + len(maps) + (1 + segments) + 1 + 3
        self._weights, self._covariance = np.zeros(count), np.eye(count)
        self._covariance[size : 2 * size] = 0
        self._weights[:size] = offsets_rad / _OFFSET_RAD
        self._planned_rad, self._heading = np.empty(0), np.zeros((segments, 2))
        self._time_s = 0.0

    @property
    def shift_m(self) -> Array:
        return _SHIFT_M * self._weights[-3:]

    def inherit(self, earlier: "BendErrorEstimator") -> None:
        """Gains, turns, lags and sag are the robot's own. Offsets and the shift do not last."""
        own = slice(4 * self._robot.segment_count, -3)
        self._weights[own] = np.sqrt(_KEPT) * earlier._weights[own]
        self._covariance[own, own] *= 1 - _KEPT
        self._covariance[own, own] += _KEPT * earlier._covariance[own, own]

    def carry_on(self, earlier: "BendErrorEstimator", time_s: float) -> None:
        """All of it, for a robot that has stayed inside. Even a long rest unsettles little."""
        self._weights, self._covariance = earlier._weights.copy(), earlier._covariance.copy()
        self._planned_rad, self._heading = earlier._planned_rad, earlier._heading
        self._time_s = max(earlier._time_s, time_s - _LONGEST_REST_S)

    def bends(self, positions: Array) -> Array:
        return self._robot.tendons.clarke(self._machine.split(positions)[1]) / self._radius_m

    def error_rad(self, bends_rad: Array, planned_rad: Array, base: Array) -> Array:
        """x - c."""
        return self._features(bends_rad, self._heading_at(planned_rad), base) @ self._weights[:-3]

    def drift_rad(self, time_s: float) -> Array:
        """What the error will have gained by then, since the last sample."""
        size = len(self._planned_rad)
        rates = _OFFSET_RAD * self._weights[size : 2 * size]
        return rates * _carried_s(time_s - self._time_s)

    def predict(self, time_s: float, positions: Array, planned_rad: Array) -> Prediction:
        """Call it for one moment after another."""
        if len(self._planned_rad):
            bent_rad = float(np.linalg.norm(planned_rad - self._planned_rad))
            self._advance(time_s - self._time_s, bent_rad)
        self._time_s = time_s
        self._heading, self._planned_rad = self._heading_at(planned_rad), planned_rad
        base, bends_rad = self._machine.base_poses(positions[None])[0], self.bends(positions)
        features, turn = self._features(bends_rad, self._heading, base), base[:3, :3]
        q = self._radius_m * (bends_rad + features @ self._weights[:-3])[None]
        points, derivatives = self._robot.linearize(q)
        tip_m = turn @ points[0, -1] + base[:3, 3] + self.shift_m
        marker_m = tip_m
        if self._marker_m.any():
            marker_m = tip_m + turn @ self._robot.shapes(q).tip_rotation[0] @ self._marker_m
        by_bends = self._radius_m * turn @ derivatives[0, :, -1].T
        by_weights = np.hstack([by_bends @ features, _SHIFT_M * np.eye(3)])
        return Prediction(marker_m, tip_m, bends_rad, by_weights, by_bends)

    def learn(self, found: Prediction, marker_m: Array, noise_m: float) -> Array:
        """Returns how far that has moved the predicted tip."""
        covariance = self._covariance
        spread = found.by_weights @ covariance
        expected = spread @ found.by_weights.T + (noise_m**2 + _UNMODELLED_M**2) * np.eye(3)
        gain = np.linalg.solve(expected, spread).T
        change = gain @ (marker_m - found.marker_m)
        self._weights = self._weights + change
        covariance = covariance - gain @ spread
        self._covariance = (covariance + covariance.T) / 2
        return found.by_weights @ change

    def _advance(self, elapsed_s: float, bent_rad: float) -> None:
        """Tendons pass through the earlier segments, so any bend unsettles the friction in all."""
        size, step = len(self._planned_rad), np.eye(len(self._weights))
        offsets, rates = np.arange(size), size + np.arange(size)
        step[offsets, rates], step[rates, rates] = (
            _carried_s(elapsed_s),
            np.exp(-elapsed_s / _DRIFT_MEMORY_S),
        )
        growth = np.zeros(len(step))
        growth[offsets] = _WANDER_RAD**2 * elapsed_s
        growth[rates] = _DRIFT_RAD_S**2 * bent_rad
        growth /= _OFFSET_RAD**2
        growth[-3:] = (_SHIFT_WANDER_M / _SHIFT_M) ** 2 * elapsed_s
        self._weights = step @ self._weights
        self._covariance = step @ self._covariance @ step.T + np.diag(growth)
        self._covariance[:size, :size] += bent_rad * self._wander / _OFFSET_RAD**2

    def _heading_at(self, planned_rad: Array) -> Array:
        """Which way each segment was last bent. By the plan: a correction's own would chatter."""
        if not len(self._planned_rad):
            return self._heading
        change = (planned_rad - self._planned_rad).reshape(-1, 2)
        size = np.linalg.norm(change, axis=1, keepdims=True).clip(1e-12)
        return self._heading - np.expm1(-size / _REVERSAL_RAD) * (change / size - self._heading)

    def _features(self, bends_rad: Array, heading: Array, base: Array) -> Array:
        sag = np.outer(self._sag_rad, -base[2, :2]).ravel()
        lags = _LAG_RAD * (np.eye(len(heading))[:, :, None] * heading).reshape(len(heading), -1)
        each = np.eye(len(bends_rad))
        own = _OFFSET_RAD * each, 0 * each, (self._maps @ bends_rad).T
        return np.column_stack([*own, lags.sum(axis=0), lags.T * self._tipward, sag])


def _carried_s(elapsed_s: float) -> float:
    return -_DRIFT_MEMORY_S * float(np.expm1(-elapsed_s / _DRIFT_MEMORY_S))


def swing_m(tip_by_bends: Array, bends_rad: Array) -> float:
    """The ways that these bends move the tip, summed by segment: their errors do not cancel."""
    return float(
        np.linalg.norm((tip_by_bends * bends_rad).reshape(3, -1, 2).sum(axis=2), axis=0).sum()
    )

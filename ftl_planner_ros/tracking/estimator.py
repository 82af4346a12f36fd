"""An extended Kalman filter that learns the model's error from a tracker on the tip.

Its state is the weights w of `error_model`, which defines the bends c and x = c + F(c) w. It
measures the marker in the arm's frame:

    z = h(w) + noise,    h(w) = arm_from_base marker(x) + shift.

One tip cannot tell the kinds of error apart at once: the priors share an error out among them, and
the motion does the rest.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array, identity, row_norms
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.tracking.error_model import (
    OFFSET_RAD,
    SHIFT_M,
    BendErrorModel,
    drift_time_s,
    next_heading,
)

_UNMODELLED_M = 0.0002  # what no weight explains, counted as more noise in each sample
_LONGEST_REST_S = 1.0  # a longer rest unsettles the errors no further
_INHERITED_SHARE = 0.85  # of the variance that an earlier run has removed


class Prediction(NamedTuple):
    """What the filter expects at one sample's time, before it sees the sample. Arm's frame."""

    marker_m: Array  # h(w)
    tip_m: Array
    bends_rad: Array  # c, from the measured pulls
    by_weights: Array  # H, the (3, weights) derivatives of the tip, which stand for the marker's
    tip_by_bends: Array  # the (3, bends) derivatives of the tip, in metres per radian


class BendErrorEstimator:
    """The filter. For each sample in turn, call `predict`, and then `learn` if it is believed.

    Args:
        machine: The arm and the robot, whose model is the one that errs.
        marker_offset_m: The marker's place in the tip's frame.
        offsets_rad: What is known of x - c from an earlier motion.
    """

    def __init__(self, machine: Machine, marker_offset_m: Array, offsets_rad: Array) -> None:
        self._machine, self._robot = machine, machine.robot
        self._radius_m = self._robot.config.tendons.radius_m
        self._marker_offset_m = marker_offset_m
        self.model = BendErrorModel(self._robot.segment_count)
        blocks = self.model.blocks
        self.weights = np.zeros(self.model.size)  # w
        self.weights[blocks.offsets] = offsets_rad / OFFSET_RAD
        self.covariance = np.eye(self.model.size)  # P
        self.covariance[blocks.drifts, blocks.drifts] = 0  # only bending starts a drift
        # As of the last prediction:
        self._time_s = 0.0
        self._planned_rad: Array | None = None
        self._heading = np.zeros((self._robot.segment_count, 2))

    @property
    def shift_m(self) -> Array:
        """The estimated shift of the whole robot, in the arm's frame."""
        return SHIFT_M * self.weights[self.model.blocks.shift]

    def inherit(self, earlier: "BendErrorEstimator") -> None:
        """Starts a new insertion with most of what an earlier one learnt of the robot itself.

        For the lasting weights, with k the inherited share: w = √k w', P = (1 - k) P + k P'.
        """
        lasting, share = self.model.blocks.lasting, _INHERITED_SHARE
        self.weights[lasting] = np.sqrt(share) * earlier.weights[lasting]
        self.covariance[lasting, lasting] *= 1 - share
        self.covariance[lasting, lasting] += share * earlier.covariance[lasting, lasting]

    def carry_on(self, earlier: "BendErrorEstimator", time_s: float) -> None:
        """Takes over the whole estimate at `time_s`, for a robot that has rested inside since."""
        self.weights, self.covariance = earlier.weights.copy(), earlier.covariance.copy()
        self._planned_rad, self._heading = earlier._planned_rad, earlier._heading
        self._time_s = max(earlier._time_s, time_s - _LONGEST_REST_S)

    def bends(self, positions: Array) -> Array:
        """The bends c, in radians, for one row of all joints or for several."""
        return self._robot.tendons.clarke(self._machine.split(positions)[1]) / self._radius_m

    def error_rad(self, bends_rad: Array, planned_rad: Array, base: Array) -> Array:
        """The error x - c = F(c) w that is expected of a pose to come. It changes no estimate.

        Args:
            bends_rad: c, the planned bends with their correction.
            planned_rad: The planned bends alone, which set the direction of the lag.
            base: The pose of the robot's base in the arm's frame, which sets that of the sag.
        """
        return self.model.features(bends_rad, self._heading_at(planned_rad), base) @ self.weights

    def backbone_m(self, positions: Array, aim: Array) -> Array:
        """The estimated (D + 1, 3) points from base to tip, in the arm's frame.

        `positions` are all joints as they are measured, and `aim` as they are planned.
        """
        base, bends_rad = self._machine.base_poses(positions[None])[0], self.bends(positions)
        shape_rad = bends_rad + self.error_rad(bends_rad, self.bends(aim), base)
        points_m = self._robot.shapes(self._radius_m * shape_rad[None]).points[0]
        return transform(base, points_m) + self.shift_m

    def snapshot(self) -> "BendErrorEstimator":
        """The estimate as it is now, for another thread to read while this one learns on."""
        frozen = copy(self)
        frozen.weights, frozen.covariance = self.weights.copy(), self.covariance.copy()
        return frozen

    def drift_rad(self, time_s: float) -> Array:
        """What the drift will have added to the error between the last prediction and `time_s`."""
        rates_rad_s = OFFSET_RAD * self.weights[self.model.blocks.drifts]
        return rates_rad_s * drift_time_s(time_s - self._time_s)

    def predict(self, time_s: float, positions: Array, planned_rad: Array) -> Prediction:
        """Advances the filter to a sample's time, and says where the marker should be then.

        Args:
            time_s: When the sample was measured. Times must not go back.
            positions: All joints as they were measured then.
            planned_rad: The bends that were planned for then, without the correction.
        """
        self._advance(time_s, planned_rad)
        arm_from_base = self._machine.base_poses(positions[None])[0]
        rotation, origin_m = arm_from_base[:3, :3], arm_from_base[:3, 3]
        bends_rad = self.bends(positions)
        features = self.model.features(bends_rad, self._heading, arm_from_base)
        q = self._radius_m * (bends_rad + features @ self.weights)[None]  # x, as Clarke coordinates
        (points_m,), (points_by_q,) = self._robot.linearize(q)

        marker_m = tip_m = rotation @ points_m[-1] + origin_m + self.shift_m
        if self._marker_offset_m.any():
            tip_rotation = rotation @ self._robot.shapes(q).tip_rotation[0]
            marker_m = tip_m + tip_rotation @ self._marker_offset_m
        tip_by_bends = self._radius_m * rotation @ points_by_q[:, -1].T
        by_weights = tip_by_bends @ features  # H = (d tip / d x) F, and the shift moves it directly
        by_weights[:, self.model.blocks.shift] = SHIFT_M * identity(3)
        return Prediction(marker_m, tip_m, bends_rad, by_weights, tip_by_bends)

    def learn(self, found: Prediction, marker_m: Array, noise_m: float) -> Array:
        """Updates the estimate by a sample, and returns how far that moves the predicted tip.

        Args:
            found: The latest prediction, which is for this sample's time.
            marker_m: z, the measured marker in the arm's frame.
            noise_m: The tracker's standard deviation along each axis.
        """
        jacobian = found.by_weights  # H
        noise = (noise_m**2 + _UNMODELLED_M**2) * identity(3)  # R
        cross_covariance = jacobian @ self.covariance  # H P
        innovation_covariance = cross_covariance @ jacobian.T + noise  # S = H P Hᵀ + R
        gain = np.linalg.solve(innovation_covariance, cross_covariance).T  # K = P Hᵀ S⁻¹
        change = gain @ (marker_m - found.marker_m)
        self.weights = self.weights + change  # w ← w + K (z - h(w))
        covariance = self.covariance - gain @ cross_covariance  # P ← P - K H P
        self.covariance = (covariance + covariance.T) / 2  # or rounding would make it asymmetric
        return jacobian @ change

    def _advance(self, time_s: float, planned_rad: Array) -> None:
        if self._planned_rad is not None:
            elapsed_s = time_s - self._time_s
            bent_rad = float(np.linalg.norm(planned_rad - self._planned_rad))
            transition = self.model.transition(elapsed_s)  # A
            noise = self.model.process_noise(elapsed_s, bent_rad)  # Q
            self.weights = transition @ self.weights  # w ← A w
            self.covariance = transition @ self.covariance @ transition.T + noise  # P ← A P Aᵀ + Q
        self._heading = self._heading_at(planned_rad)
        self._time_s, self._planned_rad = time_s, planned_rad

    def _heading_at(self, planned_rad: Array) -> Array:
        """The heading follows the plan alone, since that of a correction would chatter."""
        if self._planned_rad is None:
            return self._heading
        return next_heading(self._heading, planned_rad - self._planned_rad)


def swing_m(tip_by_bends: Array, bends_rad: Array) -> float:
    """The sum over the segments of how far each one's bend moves the tip: Σ |J_s c_s|.

    It is the scale of the model's error, since two segments' errors do not cancel where their
    motions do. `tip_by_bends` is J, of shape (3, bends).
    """
    by_segment_m = (tip_by_bends * bends_rad).reshape(3, -1, 2).sum(axis=2)
    return float(row_norms(by_segment_m.T).sum())

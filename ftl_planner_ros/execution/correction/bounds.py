"""How large a correction may be, how fast it may change, and the room that a motion leaves it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.poses import make_poses, transform
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.tracking.estimator import swing_m
from ftl_planner_ros.trajectory import easing
from ftl_planner_ros.trajectory.trajectory import Trajectory

STRAIGHT_ERROR = 0.13  # a model may miss a straight robot's tip by this share of its length
_BENT_ERROR = 0.25  # and a bent one's by this share of the way that the bends move the tip on top
_MOST_BASE_SHIFT = 0.15  # in lengths of the robot
_MOST_BASE_TURN_RAD = 0.4
_TIP_RATE_M_S = 0.04  # at which a correction may move the tip
_PLAN_SHARE = 0.6  # of the speed at which the planned bends move the tip is allowed on top
_LONGEST_STEP_S = 0.05  # after a stall the correction does not catch up
_SHARES = np.linspace(1, 0, 101)  # of a correction that is too large, tried in this order


class BoundedStep(NamedTuple):
    """The next correction of the bends."""

    correction_rad: Array
    excess: str  # what it would need beyond its bounds; empty if nothing


class CorrectionBounds:
    """`most_m` is the parameter max_correction_m."""

    def __init__(self, machine: Machine, most_m: float) -> None:
        self._machine, self._robot, self._most_m = machine, machine.robot, most_m
        self._radius_m = machine.robot.config.tendons.radius_m
        self._pull_rate_m_s = correction_easing(machine.robot.config).rate

    def step(
        self,
        aims: Array,
        sent: Array,
        now_rad: Array,
        wanted_rad: Array,
        elapsed_s: float,
        bending_rad_s: Array | None,
    ) -> BoundedStep:
        """Towards `wanted_rad`, as far as the rates, the bounds and the limits allow.

        `aims` has the planned joints when the step acts and a little later, and `sent` the arm's
        command then. With no `bending_rad_s` it is letting go of a wall, as fast as the tendons'
        rate allows.
        """
        robot = self._robot
        q = robot.tendons.clarke(self._machine.split(aims)[1])
        tip_by_bends = self._radius_m * robot.linearize(q[:1])[1][0, :, -1].T
        change_rad = wanted_rad - now_rad
        rate_m_s = np.inf
        if bending_rad_s is not None:
            rate_m_s = _TIP_RATE_M_S + _PLAN_SHARE * swing_m(tip_by_bends, bending_rad_s)
        needed_s = max(
            float(np.linalg.norm(tip_by_bends @ change_rad) / rate_m_s),
            np.abs(robot.tendons.pulls(self._radius_m * change_rad)).max() / self._pull_rate_m_s,
            1e-9,
        )
        next_rad = now_rad + change_rad * min(1.0, min(elapsed_s, _LONGEST_STEP_S) / needed_s)

        # The bends' own share is bounded by how wrong a model can be in this shape.
        bent_m = _BENT_ERROR * swing_m(tip_by_bends, q[0] / self._radius_m)
        plausible_m, excess = STRAIGHT_ERROR * robot.length_m + bent_m, ""
        if (size_m := float(np.linalg.norm(tip_by_bends @ next_rad))) > plausible_m:
            excess = (
                f"has reached {1e3 * plausible_m:.0f} mm, the most that it may be in this shape"
            )
            next_rad = next_rad * plausible_m / size_m
        next_rad = self._within_limits(q[:2], next_rad)

        # The user's bound is on the whole, with the arm's share.
        if self.sizes_m(aims[0], sent, next_rad[None])[0] > self._most_m:
            excess = f"has reached {1e3 * self._most_m:.0f} mm, which is max_correction_m"
            sizes_m = self.sizes_m(aims[0], sent, _SHARES[:, None] * next_rad)
            next_rad = next_rad * _SHARES[sizes_m.clip(min=self._most_m).argmin()]
        return BoundedStep(next_rad, excess)

    def sizes_m(self, aim: Array, sent: Array, corrections_rad: Array) -> Array:
        """The model's tip's distance from that of `aim`, with the arm at `sent`, for each row."""
        machine = self._machine
        corrected = np.repeat(sent[None], len(corrections_rad), axis=0)
        added_m = self._robot.tendons.pulls(self._radius_m * corrections_rad)
        machine.split(corrected)[1][:] = machine.split(aim)[1] + added_m
        tips_m = machine.tips(np.vstack([aim, corrected]))
        return np.linalg.norm(tips_m[1:] - tips_m[0], axis=1)

    def base(self, planned_from_real: Array) -> Array:
        """As much of this pose of the base as moves no point of a straight robot too far."""
        length_m = self._robot.length_m
        turn, shift_m = Rotation.from_matrix(planned_from_real[:3, :3]), planned_from_real[:3, 3]
        sizes = (
            turn.magnitude() / _MOST_BASE_TURN_RAD,
            np.linalg.norm(shift_m) / _MOST_BASE_SHIFT / length_m,
            reach_m(planned_from_real, length_m) / self._most_m,
        )
        share = 1 / max(*sizes, 1.0)
        return make_poses(
            Rotation.from_rotvec(share * turn.as_rotvec()).as_matrix(), share * shift_m
        )

    def _within_limits(self, q: Array, correction_rad: Array) -> Array:
        """The largest share of it that keeps all these shapes within the bends and the travel."""
        corrected = q + _SHARES[:, None, None] * self._radius_m * correction_rad
        bends_m = np.hypot(corrected[..., ::2], corrected[..., 1::2]).max(axis=(1, 2))
        pulls_m = np.abs(self._robot.tendons.pulls(corrected)).max(axis=(1, 2))
        # The plan itself may touch a limit.
        sound = bends_m <= max(self._robot.max_clarke_m, bends_m[-1])
        sound &= pulls_m <= max(self._robot.config.travel_m(), pulls_m[-1])
        return _SHARES[sound.argmax()] * correction_rad


def reach_m(change: Array, length_m: float) -> float:
    """The furthest that this change of the base's pose moves a point of a straight robot."""
    ends_m = np.outer([0, length_m], [0, 0, 1])
    return float(np.linalg.norm(transform(change, ends_m) - ends_m, axis=1).max())


def stretch_for_room(machine: Machine, trajectory: Trajectory) -> float:
    """The factor on time that leaves a correction its share of the tendons' limits."""
    limits = machine.limits
    tendon = np.arange(len(machine.joint_names)) >= len(machine.arm.joint_names)
    left = replace(
        limits,
        speed=limits.speed * (1 - easing.SPEED_SHARE * tendon),
        acceleration=limits.acceleration * (1 - easing.ACCELERATION_SHARE * tendon),
        jerk=limits.jerk * (1 - easing.JERK_SHARE * tendon),
    )
    return max(1.0, left.stretch_needed(trajectory))

"""What a trajectory must satisfy before anything moves."""

from dataclasses import replace

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError, TimingError
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.paths.polyline import distance_to_line
from ftl_planner_ros.pipeline.entry_zones import MOST_DEPTH_M
from ftl_planner_ros.trajectory.form import (
    check_finite,
    check_names,
    check_point_count,
    check_times,
)
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.trajectory import MAX_DURATION_S, Trajectory

MIN_SPEED = 0.01
BEND_ALLOWANCE = 1.02  # a spline through shapes at the limit overshoots it a little
_STRAYING_SHARE = 0.1  # of its depth, by which an inserted body may miss the entry
_REST_SHARE = 1e-4  # a joint that is slower than this share of its speed limit is at rest


def checked_speed(speed: float) -> float:
    """A goal's share of its own speed, for which 0 means all of it."""
    if speed != 0 and not MIN_SPEED <= speed <= 1:
        raise InvalidOptionError(f"The speed is {speed:g}. Give {MIN_SPEED} to 1, or 0 for 1.")
    return speed or 1.0


def well_formed(trajectory: Trajectory, limits: JointLimits, speed: float) -> Trajectory:
    """The trajectory as it will run: in the machine's order, from time 0, and at `speed`."""
    times_s = trajectory.times_s
    check_point_count(len(times_s))
    check_names(trajectory.joint_names, limits.names)
    check_times(times_s)
    if times_s[0] < 0 or times_s[-1] > MAX_DURATION_S:
        raise InvalidOptionError(
            f"Times run from {times_s[0]:g} to {times_s[-1]:g} s. "
            f"Keep them within 0 to {MAX_DURATION_S:g} s."
        )
    trajectory = trajectory.select(limits.names)
    for field in ("positions", "velocities", "accelerations"):
        check_finite(limits.names, field, getattr(trajectory, field))
    velocities = trajectory.velocities.copy()
    for end, point in (("start", 0), ("end", -1)):
        joint = int(np.argmax(np.abs(velocities[point]) / limits.speed))
        if abs(velocities[point, joint]) > _REST_SHARE * limits.speed[joint]:
            raise InvalidOptionError(
                f"{limits.names[joint]} has the speed {velocities[point, joint]:.3g} at the {end}. "
                "A trajectory starts and ends at rest."
            )
        velocities[point] = 0  # the arm's controller rejects an end speed of even 2e-7
    trajectory = replace(trajectory, times_s=times_s - times_s[0], velocities=velocities)
    return trajectory.stretched(1 / speed)


def check_motion(trajectory: Trajectory, machine: Machine, pull_allowance_m: float) -> None:
    """Every limit of the joints and of the backbone."""
    check_limits(trajectory, machine.limits)
    check_bends(trajectory, machine)
    _check_pulls(trajectory, machine, pull_allowance_m)


def check_ranges(trajectory: Trajectory, machine: Machine) -> None:
    """Only those limits that going slower cannot mend."""
    unhurried = trajectory.stretched(max(1.0, machine.limits.stretch_needed(trajectory)))
    check_limits(unhurried, machine.limits)
    check_bends(trajectory, machine)


def bends_rad(machine: Machine, positions: Array) -> Array:
    """How far the tendons bend each segment, for any array of all joints' positions."""
    q = machine.robot.tendons.clarke(machine.split(positions)[1])
    return np.hypot(q[..., 0::2], q[..., 1::2]) / machine.robot.config.tendons.radius_m


def check_bends(trajectory: Trajectory, machine: Machine, begun_rad: Array | float = 0.0) -> None:
    """Pulls that are each within their travel can still bend a segment too far.

    A segment that has begun with `begun_rad` may keep that.
    """
    times_s, config = trajectory.subdivided_times(4), machine.robot.config
    found_rad = bends_rad(machine, trajectory.sample(times_s))
    excess_rad = found_rad - np.maximum(BEND_ALLOWANCE * config.limits.bend_rad, begun_rad + 1e-9)
    if excess_rad.max() > 0:
        row, segment = np.unravel_index(excess_rad.argmax(), excess_rad.shape)
        raise ExecutionError(
            "LIMIT_EXCEEDED",
            f"At {times_s[row]:.2f} s the pulls bend segment {segment + 1} by "
            f"{found_rad[row, segment]:.3g} rad; the limit is {config.limits.bend_rad:g}. "
            "Plan again.",
        )


def _check_pulls(trajectory: Trajectory, machine: Machine, allowance_m: float) -> None:
    """What a segment's tendons pull in common bends nothing: it crushes, or leaves all slack."""
    times_s, tendons = trajectory.subdivided_times(8), machine.robot.tendons
    pulls_m = machine.split(trajectory.sample(times_s))[1]
    spare_m = pulls_m - tendons.pulls(tendons.clarke(pulls_m))
    row, tendon = np.unravel_index(np.abs(spare_m).argmax(), spare_m.shape)
    if abs(worst_m := spare_m[row, tendon]) > allowance_m:
        effect = "compress the backbone" if worst_m > 0 else "leave its segment slack"
        raise ExecutionError(
            "LIMIT_EXCEEDED",
            f"At {times_s[row]:.2f} s, {1e3 * abs(worst_m):.2f} mm of the pull of "
            f"{tendons.names[tendon]} bends nothing, and would only {effect} (pull_allowance_m: "
            f"{1e3 * allowance_m:g} mm). The pulls of a segment must sum to zero.",
        )


def check_limits(trajectory: Trajectory, limits: JointLimits) -> None:
    """The range, speed, acceleration and jerk of each joint, on the whole curve."""
    try:
        with np.errstate(all="ignore"):  # huge values overflow, and are refused all the same
            limits.check(trajectory)
    except TimingError as error:
        raise ExecutionError("LIMIT_EXCEEDED", str(error)) from error


def refuse_insertion(move: Trajectory, machine: Machine) -> None:
    """In an insertion the tip never draws back, and the body ends up where the tip began."""
    backbones = machine.backbones(move.evenly(100))
    steps, headings = np.diff(backbones[:, -1], axis=0), np.diff(backbones[1:, -2:], axis=1)[:, 0]
    ahead_m = np.cumsum(np.sum(steps * headings, axis=1) / np.linalg.norm(headings, axis=1))
    way_m = np.linalg.norm(steps, axis=1).sum()
    aside_m = distance_to_line(backbones[:1, -1], np.ascontiguousarray(backbones[-1]))[0]
    advances = ahead_m[-1] > max(way_m / 2, MOST_DEPTH_M) and ahead_m.min() > -MOST_DEPTH_M
    if advances and aside_m < machine.robot.config.body_radius_m + _STRAYING_SHARE * way_m:
        raise InvalidOptionError(
            "The robot follows its tip, as in an insertion, and after a free move it could not "
            "be retracted. Send it with the command RUN."
        )


def check_arm(trajectory: Trajectory, machine: Machine) -> None:
    """For a trajectory that carries a correction. The tendons' share gives way by itself."""
    if len(trajectory.times_s) > 1:
        shares = machine.split(machine.limits.shares(trajectory))[0].max(axis=(0, 1))
        if shares.max() > 1 + 1e-9:
            raise ExecutionError(
                "LIMIT_EXCEEDED",
                f"With the correction, {machine.joint_names[shares.argmax()]} would pass a limit. "
                "Retract without a correction, and plan further from the limit.",
            )

"""Bringing a motion that carries a correction within the limits, with as little change as can be.

A correction that fitted where it was made may not fit where the plan bends further.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.checks import BEND_ALLOWANCE, bends_rad
from ftl_planner_ros.trajectory.offsetting import with_offsets
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STEP_S = 0.02  # between the times at which the curve is looked at
_SPREAD_S = 0.4  # a change begins about so long before it is needed
_SPARE = 0.002  # the share of a limit that a change leaves free, for the error of its spline
_ROUNDS = 5


def within_ranges(machine: Machine, trajectory: Trajectory) -> Trajectory:
    """With no joint beyond its range, and no segment beyond its bend. The times stay the same."""
    for _ in range(_ROUNDS):
        if not _passes_a_range(machine, trajectory):
            break
        times_s = np.linspace(0, trajectory.duration_s, 2 + int(trajectory.duration_s / _STEP_S))
        joints, pulls_m = machine.split(trajectory.sample(times_s))
        changes = np.hstack([_arm_changes(machine, joints), _pull_changes_m(machine, pulls_m)])
        trajectory = with_offsets(trajectory, times_s, changes)
    return trajectory


def from_rest(machine: Machine, motion: RetimedTrajectory, setpoints: Array) -> RetimedTrajectory:
    """As it can be sent to a robot that is held at `setpoints`: fitted, led in, and slow enough."""
    limits = machine.limits
    motion = motion.changed(within_ranges(machine, motion.trajectory)).led_in(setpoints, limits)
    return motion.stretched(max(1.0, limits.stretch_needed(motion.trajectory)))


def _passes_a_range(machine: Machine, trajectory: Trajectory) -> bool:
    most_rad = BEND_ALLOWANCE * machine.robot.config.limits.bend_rad
    positions = trajectory.sample(trajectory.subdivided_times(4))
    too_bent = bends_rad(machine, positions).max() > most_rad
    return bool(too_bent or machine.limits.shares(trajectory)[0].max() > 1)


def _arm_changes(machine: Machine, joints: Array) -> Array:
    lower, upper = machine.split(machine.limits.lower)[0], machine.split(machine.limits.upper)[0]
    spare = _SPARE * (upper - lower)
    return _envelope(lower + spare - joints) - _envelope(joints - upper + spare)


def _pull_changes_m(machine: Machine, pulls_m: Array) -> Array:
    """Each segment that bends too far is straightened a little. Then all are, for the travel."""
    robot = machine.robot
    q = robot.tendons.clarke(pulls_m)
    sizes_m = np.hypot(q[:, 0::2], q[:, 1::2]).clip(min=1e-12)
    cuts = _envelope(1 - (1 - _SPARE) * robot.max_clarke_m / sizes_m)
    fitted_m = pulls_m - robot.tendons.pulls(q * cuts.repeat(2, axis=1))
    furthest_m = np.abs(fitted_m).max(axis=1, keepdims=True).clip(min=1e-12)
    return (
        fitted_m * (1 - _envelope(1 - (1 - _SPARE) * robot.config.travel_m() / furthest_m))
        - pulls_m
    )


def _envelope(excess: Array) -> Array:
    """For each column, a smooth curve that is nowhere below it or below zero."""
    width = 2 * round(_SPREAD_S / _STEP_S / 2) + 1
    widened = maximum_filter1d(excess.clip(min=0), width, axis=0, mode="nearest")
    return uniform_filter1d(widened, width, axis=0, mode="nearest")

"""The move through free space to the start of a trajectory."""

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.trajectory import Trajectory
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.checks import check_limits
from ftl_planner_ros.execution.retiming import rest_to_rest_s

_INTERVALS = 40
_MIN_DURATION_S = 0.5


def plan_approach(machine: Machine, start: Array, goal: Array, share: float) -> Trajectory:
    """A straight line between two joint positions, at `share` of the limits. Checked, or raises."""
    limits = machine.limits.scaled(share, share)
    duration_s = max(
        _MIN_DURATION_S, rest_to_rest_s(goal - start, limits.speed, limits.acceleration)
    )
    rest = np.zeros((2, len(start)))
    ends = Trajectory(limits.names, np.array([0, duration_s]), np.array([start, goal]), rest, rest)
    times_s = ends.subdivided_times(_INTERVALS)
    positions, velocities, accelerations = (ends.sample(times_s, order) for order in range(3))
    positions[-1], velocities[-1], accelerations[-1] = goal, 0, 0
    line = Trajectory(limits.names, times_s, positions, velocities, accelerations)
    # Near the end of a joint's range the arm allows less, and beyond it nothing.
    line = line.stretched(float(np.clip(limits.stretch_needed(line), 1, 10 / share)))
    check_limits(line, machine.limits)
    return line

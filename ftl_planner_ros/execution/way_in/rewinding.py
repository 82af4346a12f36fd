"""Winding slack tendons back to where the way in has them."""

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.lines import rest_to_rest
from ftl_planner_ros.trajectory.trajectory import Trajectory

_WINDING_M_S = 0.003  # at the fastest
_SHORTEST_S = 0.5
_WORTH_WINDING_M = 0.0002  # less slack than this is taken up as the next motion starts


def wound_back(machine: Machine, positions: Array, goal: Array) -> Array:
    """`positions`, with every tendon pulling at least as far as in `goal`."""
    joints, pulls_m = machine.split(positions)
    return np.r_[joints, np.maximum(pulls_m, machine.split(goal)[1])]


def rewinding(machine: Machine, start: Array, goal: Array) -> Trajectory | None:
    """A slow move of the tendons alone to their pulls in `goal`, or None if none is slack."""
    end = np.r_[machine.split(start)[0], machine.split(goal)[1]]
    if (end - start).max() < _WORTH_WINDING_M:
        return None
    peak_over_mean = 15 / 8  # of a quintic's speed
    duration_s = max(_SHORTEST_S, peak_over_mean * np.abs(end - start).max() / _WINDING_M_S)
    return rest_to_rest(machine.joint_names, start, end, duration_s)

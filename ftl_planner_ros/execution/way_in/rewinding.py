"""Winding slack tendons back to where the way in has them."""

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.lines import rest_to_rest
from ftl_planner_ros.trajectory.trajectory import Trajectory

_WINDING_M_S = 0.003  # at the fastest
_WORTH_WINDING_M = 0.0002  # less slack than this is taken up as the next motion starts


def wound_back(machine: Machine, positions: Array, goal: Array) -> Array:
    """`positions`, with every tendon pulling at least as far as in `goal`."""
    joints, pulls_m = machine.split(positions)
    return np.r_[joints, np.maximum(pulls_m, machine.split(goal)[1])]


def rewinding(machine: Machine, start: Array, goal: Array) -> Trajectory | None:
    """A slow move of the slack tendons alone, or None if there are none."""
    end = wound_back(machine, start, goal)
    if (slack_m := (end - start).max()) < _WORTH_WINDING_M:
        return None
    return rest_to_rest(machine.joint_names, start, end, max(0.5, 15 / 8 * slack_m / _WINDING_M_S))

"""Where the tracker last saw the tip, so that a later goal can tell if the tracker has moved."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.way_in.record import SEEN_TOLERANCE_M, ExpectedTip, Record
from ftl_planner_ros.tracking.estimator import swing_m
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, between, join

# The model's error changes by up to a seventh of the way that the bends move the tip. If they
# have moved it by less than this, the last measurement still holds.
_NEAR_SWING_M = 0.008
_RUN_ON = 0.6  # going back, the robot passes the place by this share of its blind time


class LastSeen(NamedTuple):
    """The last few trusted measurements of the tip, taken together."""

    place_s: float
    error_m: Array  # the measured tip, less the model's by the measured joints


def expected_tip(machine: Machine, record: Record, seen: LastSeen) -> ExpectedTip:
    """For a robot that has come to rest at the record's place."""
    planned = record.planned.sample(np.array([seen.place_s, record.place_s]))
    q = machine.robot.tendons.clarke(machine.split(planned)[1])
    tip_by_q = machine.robot.linearize(q[:1])[1][0, :, -1].T
    blind = swing_m(tip_by_q, q[1] - q[0]) > _NEAR_SWING_M
    place_s = seen.place_s if blind else record.place_s
    both = np.array([record.route.sample(place_s), record.planned.sample(place_s)])
    taken_m, planned_m = machine.tips(both)
    offset_m = taken_m - planned_m + seen.error_m
    return ExpectedTip(offset_m, SEEN_TOLERANCE_M, seen.place_s if blind else None)


def way_back(machine: Machine, record: Record, seen_at_s: float) -> RetimedTrajectory:
    """Along the way taken, from the record's place to where the tip was last seen.

    It goes further and returns, because friction leaves the tip elsewhere after a move backwards.
    """
    limits, place_s = machine.limits, record.place_s
    turn_s = max(0.0, min(place_s, seen_at_s - _RUN_ON * abs(place_s - seen_at_s)))
    back = between(record.route, turn_s, place_s, limits).reversed()
    forth = between(record.route, turn_s, seen_at_s, limits)
    both = join(back.trajectory, forth.trajectory, limits)
    return RetimedTrajectory(both, np.r_[back.source_s, forth.source_s])

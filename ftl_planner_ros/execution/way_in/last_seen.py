"""Where the tracker last saw the tip, so that a later goal can tell if the tracker has moved."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.way_in.record import SEEN_TOLERANCE_M, ExpectedTip, Record
from ftl_planner_ros.tracking.estimator import swing_m
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, between, join

_DRIFT_SHARE = 0.15  # the model's error changes by this share of the way that bends move the tip
_NEAR_SWING_M = 0.008  # so if they have moved it by less than this, a measurement still holds
_FRICTION_M = 0.0045  # by which the tip may lag when the bends turn round
_RUN_ON = 0.6  # going back, the robot passes the place by this share of its blind time


class LastSeen(NamedTuple):
    """A few successive trusted measurements of the tip, taken together."""

    place_s: float
    error_m: Array  # the measured tip, less the model's by the measured joints


def expected_tip(machine: Machine, record: Record, seen: LastSeen) -> ExpectedTip:
    """For a robot that has come to rest at the record's place."""
    if _swing_m(machine, record, seen.place_s, record.place_s) > _NEAR_SWING_M:
        return ExpectedTip(_offset_m(machine, record, seen), SEEN_TOLERANCE_M, seen.place_s)
    here = seen._replace(place_s=record.place_s)
    return ExpectedTip(_offset_m(machine, record, here), SEEN_TOLERANCE_M)


def after_open_loop(
    machine: Machine,
    record: Record,
    before: ExpectedTip | None,
    first: LastSeen | None,
    last: LastSeen | None,
) -> ExpectedTip | None:
    """The same after an unsteered motion, for which nobody has checked the tracker.

    If the tracker disagreed with `before` at the start, the robot's move must not hide that.
    """
    now = expected_tip(machine, record, last) if last else None
    seen_now = now if now and now.seen_at_s is None else None
    if before is None or record.departure is None:
        return seen_now
    start_s = record.departure.place_s
    seen_then = first and _swing_m(machine, record, first.place_s, start_s) <= _NEAR_SWING_M
    if not (seen_now and first and seen_then and before.seen_at_s is None):
        return loosened(machine, record, before, start_s, record.place_s)
    moved_m = _offset_m(machine, record, first._replace(place_s=start_s)) - before.offset_m
    if np.linalg.norm(moved_m) <= before.tolerance_m:
        return seen_now
    return seen_now._replace(offset_m=seen_now.offset_m - moved_m)


def loosened(
    machine: Machine, record: Record, before: ExpectedTip | None, from_s: float, to_s: float
) -> ExpectedTip | None:
    """What is left of an expectation after the robot has moved between two places unseen."""
    if before is None:
        return None
    moved_m = _swing_m(machine, record, from_s, to_s)
    # Back along a corrected way in, the stored correction makes up for the model's error.
    drift_m = 0.0 if record.outwards and record.aim else _DRIFT_SHARE * moved_m
    return ExpectedTip(before.offset_m, before.tolerance_m + min(moved_m, _FRICTION_M) + drift_m)


def back_to_last_seen(machine: Machine, record: Record, seen_at_s: float) -> RetimedTrajectory:
    """Along the way taken, from the record's place to where the tip was last seen.

    It goes further and returns, because friction leaves the tip elsewhere after a move backwards.
    """
    limits, place_s = machine.limits, record.place_s
    turn_s = max(0.0, min(place_s, seen_at_s - _RUN_ON * abs(place_s - seen_at_s)))
    back = between(record.route, turn_s, place_s, limits).reversed()
    forth = between(record.route, turn_s, seen_at_s, limits)
    both = join(back.trajectory, forth.trajectory, limits)
    return RetimedTrajectory(both, np.r_[back.source_s, forth.source_s])


def _swing_m(machine: Machine, record: Record, from_s: float, to_s: float) -> float:
    """How far the planned bends move the tip between two places."""
    planned = record.planned.sample(np.array([from_s, to_s]))
    q = machine.robot.tendons.clarke(machine.split(planned)[1])
    return swing_m(machine.robot.linearize(q[:1])[1][0, :, -1].T, q[1] - q[0])


def _offset_m(machine: Machine, record: Record, seen: LastSeen) -> Array:
    """Of the tip from its plan, for a robot that rests on its route where it was seen."""
    both = np.array([record.route.sample(seen.place_s), record.planned.sample(seen.place_s)])
    taken_m, planned_m = machine.tips(both)
    return taken_m - planned_m + seen.error_m

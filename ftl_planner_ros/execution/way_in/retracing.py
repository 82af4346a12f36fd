"""The ways that a route gives: the direct way in, the rest of the goal, and the way out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.way_in.record import Record
from ftl_planner_ros.execution.way_in.route import Route
from ftl_planner_ros.trajectory.offsetting import (
    paired,
    paired_limits,
    shifted,
    unpaired,
    with_offsets,
)
from ftl_planner_ros.trajectory.retiming import join, pause, since, until
from ftl_planner_ros.trajectory.trajectory import Trajectory


class Way(NamedTuple):
    """A motion as it is to be taken, and at the same times as it was planned."""

    taken: Trajectory
    aim: Trajectory | None = None  # the plan, if a correction has made the two differ
    places_s: Array | None = None  # of its points, if it is a part of the stored route

    @property
    def planned(self) -> Trajectory:
        return self.aim or self.taken

    @property
    def start(self) -> Array:
        return self.taken.positions[0]

    def stretched(self, factor: float) -> "Way":
        aim = self.aim.stretched(factor) if self.aim else None
        return Way(self.taken.stretched(factor), aim, self.places_s)

    def carrying(self, offset: Array) -> "Way":
        """The plan with a constant correction."""
        if not offset.any():
            return Way(self.planned, None, self.places_s)
        return Way(shifted(self.planned, offset), self.planned, self.places_s)


def after_way_in(goal: Record, record: Record, planned: Route) -> Record:
    """The record of a new goal, with the direct way in of the old `record` put before it."""
    limits = paired_limits(planned.machine.limits)
    both = join(direct_way_in(record, planned), paired(goal.route, goal.planned), limits)
    route, aim = unpaired(both)
    start_s = route.duration_s - goal.route.duration_s
    differs = goal.aim or record.aim
    return replace(
        goal, route=route, aim=aim if differs else None, goal_start_s=start_s, place_s=start_s
    )


def remainder(record: Record, machine: Machine, from_s: float) -> Way:
    """From rest at this place to the route's end."""
    limits = paired_limits(machine.limits)
    rest = since(paired(record.route, record.planned), from_s, limits)
    both, places_s = rest.trajectory, rest.source_s
    if not both.duration_s:
        both, places_s = pause(both.joint_names, both.positions[0]), places_s.repeat(2)
    taken, aim = unpaired(both)
    return Way(taken, aim if record.aim else None, places_s)


def direct_way_in(record: Record, planned: Route) -> Trajectory:
    """Up to the robot's place, as it was taken, paired with its plan.

    Branches that the robot has backed out of are left out. It is cut at a rest if there is one, so
    that coming back to a fork adds nothing to it.
    """
    limits = paired_limits(planned.machine.limits)
    end_s = planned.rest_near(planned.first_visit(record.place_s))
    way = until(paired(record.route, record.planned), end_s, limits).trajectory
    while way.duration_s and (detour := (route := _plan_of(way, planned)).longest_detour()):
        before = until(way, route.rest_near(detour[0]), limits).trajectory
        way = join(before, since(way, detour[1], limits).trajectory, limits)
    return way


def way_out(record: Record, planned: Route, depth_m: float) -> Way:
    """From the robot's place until it is so deep."""
    way_in = direct_way_in(record, planned)
    way, limits = way_in.reversed(), paired_limits(planned.machine.limits)
    if way.duration_s and record.aim:
        taken, aim = unpaired(way)
        way = paired(_joined_from(record.route.sample(record.place_s), taken), aim)
    if way.duration_s and depth_m:
        stop_s = way.duration_s - _plan_of(way_in, planned).last_at(depth_m)
        way = until(way, stop_s, limits).trajectory
    if not way.duration_s:
        way = pause(way.joint_names, way.positions[0])
    taken, aim = unpaired(way)
    return Way(taken, aim if record.aim else None)


def _plan_of(pair: Trajectory, like: Route) -> Route:
    return replace(like, trajectory=unpaired(pair)[1])


def _joined_from(place: Array, taken: Trajectory) -> Trajectory:
    """After a corrected retraction the robot stands beside the way in, and joins it gradually."""
    gaps = np.outer([1, 0], place - taken.positions[0])
    return with_offsets(taken, np.array([0, taken.duration_s]), gaps)

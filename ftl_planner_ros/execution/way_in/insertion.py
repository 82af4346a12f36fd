"""Whether the robot is inserted, and the motion that each kind of goal means from where it is."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.settings import ExecutionSettings, describe_gap
from ftl_planner_ros.execution.way_in import retracing
from ftl_planner_ros.execution.way_in.record import Record
from ftl_planner_ros.execution.way_in.rewinding import wound_back
from ftl_planner_ros.execution.way_in.route import Route
from ftl_planner_ros.execution.way_in.store import Store
from ftl_planner_ros.pipeline.entry import Entry, entry_of
from ftl_planner_ros.trajectory.offsetting import paired, paired_limits, shifted, unpaired
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, join, since
from ftl_planner_ros.trajectory.trajectory import Trajectory

OUTSIDE_DEPTH_M = 0.0005
RESET_ADVICE = "Once the robot is out by other means, call executor/reset."


class Insertion:
    """In doubt the robot counts as inserted. Every change is on disk before the robot moves.

    Each RetimedTrajectory that it returns has the route as its source.
    """

    def __init__(self, machine: Machine, settings: ExecutionSettings, file: Path) -> None:
        self.machine = machine
        self.settings = settings
        self.record: Record | None = None
        self.route: Route | None = None  # as planned: a correction's detours are no depth
        self._taken: Route | None = None
        self.depth_m = 0.0
        self._stray = ""  # how far the robot was from the route when it was last looked for
        self._store = Store(file)
        if record := self._store.load(machine.limits):
            self._keep(record)

    @property
    def inserted(self) -> bool:
        record = self.record
        doubt = record is not None and (record.way_in_lost or not record.certain)
        return doubt or self.depth_m > OUTSIDE_DEPTH_M

    @property
    def place(self) -> Array:
        """The joints at the robot's place on the route."""
        assert self.record is not None
        return self.record.route.sample(self.record.place_s)

    @property
    def offset(self) -> Array:
        """How far a correction has left the joints from the plan."""
        if (record := self.record) is None or record.approaching:
            return np.zeros(len(self.machine.joint_names))
        return self.place - record.planned.sample(record.place_s)

    @property
    def rests_on_way_in(self) -> bool:
        """Whether `place` is known to be where the inserted robot is."""
        record = self.record
        known = record is not None and record.certain and not record.way_in_lost
        return known and self.inserted and not self._stray

    def locate(self, positions: Array) -> None:
        """Looks for the resting robot on the route."""
        record, route = self.record, self._taken
        if record is None or route is None or record.approaching:
            return
        # A servo without torque is unwound by its tendon, which can be wound back in.
        for slack in (False, True):
            place_s = route.nearest(positions, record.goal_start_s, record.place_s, slack)
            on_route = record.route.sample(place_s)
            taut = wound_back(self.machine, positions, on_route) if slack else positions
            self._stray = self._describe_stray(taut, on_route)
            shortfall_m = self.machine.split(on_route - taut)[1].max()
            if not self._stray and shortfall_m < self.settings.tendon_path_tolerance_m:
                break
        # A finished motion's end is known better than a measurement with a standing error tells.
        at_place = abs(positions - self.place)
        unmoved = record.certain and all(at_place <= self.settings.rest_tolerance(self.machine))
        if not self._stray and not unmoved:
            self.update(place_s=place_s, certain=True)

    def begin(
        self,
        trajectory: Trajectory,
        aim: Trajectory | None = None,
        *,
        approaching: bool = False,
        corrected: bool = False,
    ) -> RetimedTrajectory:
        """Makes `trajectory` the goal: the route is now the way in up to here, then this."""
        self._store.save_entry(self.last_entry())
        record = Record(trajectory, aim=aim, approaching=approaching)
        if self.record is not None and self.route is not None and self.inserted:
            record = replace(record, way_in_lost=self.record.way_in_lost or bool(self._stray))
            if not record.way_in_lost:
                way_in = retracing.direct_way_in(self.record, self.route)
                goal = paired(trajectory, record.planned)
                route, planned = unpaired(join(way_in, goal, paired_limits(self.machine.limits)))
                start_s = route.duration_s - trajectory.duration_s
                aim = planned if aim or self.record.aim else None
                record = Record(route, aim=aim, goal_start_s=start_s, place_s=start_s)
        record = replace(record, corrected=corrected)
        self._store.save(record)
        self._stray = ""
        self._keep(record)
        return RetimedTrajectory.whole(trajectory, record.goal_start_s)

    def depths_along(self, trajectory: Trajectory) -> Array:
        """At each point of a goal. One that backs out further than it was in began that deep."""
        advances_m = np.interp(trajectory.times_s, *self._route(trajectory).advances)
        return advances_m + max(self.depth_m, -advances_m.min())

    def is_retraced_by(self, trajectory: Trajectory) -> bool:
        record, other = self.record, self._route(trajectory)
        if record is None or not self.inserted:
            return False
        return any(r and r.is_retraced_by(other, record.place_s) for r in {self.route, self._taken})

    def remainder(self) -> RetimedTrajectory:
        """What is left of the latest goal."""
        record = self.record
        if record is None or record.finished:
            raise ExecutionError("NOTHING_TO_RESUME", "No motion is unfinished. Send a trajectory.")
        self._require_on_route()
        return since(record.route, record.place_s, self.machine.limits)

    def way_out(self, depth_m: float = 0.0) -> retracing.WayOut:
        """By the direct way, until the robot is so deep."""
        record, route = self.record, self.route
        if record is not None and record.way_in_lost:
            raise ExecutionError(
                "NOT_AT_START", f"The way in is unknown, so it cannot be retraced. {RESET_ADVICE}"
            )
        self._require_on_route()
        if not (record and route and self.inserted) or depth_m > self.depth_m + OUTSIDE_DEPTH_M:
            state = f"only {1e3 * self.depth_m:.1f} mm deep" if self.inserted else "outside"
            raise InvalidOptionError(
                f"The robot is {state}, so it cannot retract to {1e3 * depth_m:g} mm. "
                "The depth counts from the entry; to go deeper, send a trajectory."
            )
        return retracing.way_out(record, route, depth_m * (depth_m > OUTSIDE_DEPTH_M))

    def restart(self, offset: Array) -> None:
        """The robot is at the start of the route, which it will take with this offset."""
        if (record := self.record) is not None:
            route = shifted(record.planned, offset)
            self._keep(replace(record, route=route, aim=record.planned, place_s=0.0))

    def amend(self, places_s: Array, offsets: Array) -> None:
        """The robot has taken the route with these offsets at these places."""
        if self.record is not None and offsets.any():
            self._keep(self.record.amended(places_s, offsets))

    def draft(self, places_s: Array, offsets: Array) -> None:
        """The same on disk alone, in case this process dies. It neither waits nor fails."""
        if (record := self.record) is not None:
            self._store.draft(lambda: record.amended(places_s, offsets))

    def update(self, **changes: Any) -> None:
        if self.record is not None:
            record = replace(self.record, **changes)
            self._keep(record)
            self._store.save(record)

    def finish(self) -> None:
        """The goal's end was reached. If that is outside, there is nothing left to remember."""
        if self.record is not None:
            self.update(place_s=self.record.route.duration_s, certain=True, finished=True)
        if not self.inserted:
            self.leave()

    def leave(self) -> None:
        """The robot is outside, at the route's start."""
        self._store.save_entry(self.last_entry())
        self._forget()

    def reset(self) -> None:
        self._store.remove_entry()
        self._forget()

    def entry_positions(self, goal: Trajectory) -> Array:
        """The planned joints at the entry, for a goal that is to follow."""
        return (self.record.planned if self.record and self.inserted else goal).positions[0]

    def last_entry(self) -> Entry | None:
        """The entry that the robot has come out of, or has stopped at, if that is known."""
        record, route = self.record, self.route
        if record is None or route is None or record.approaching or self.inserted:
            return self._store.entry
        went_in = route.depths[1].max() > OUTSIDE_DEPTH_M
        return entry_of(self.machine, record.planned) if went_in else self._store.entry

    def _forget(self) -> None:
        self._store.remove_record()
        self.record, self.route, self.depth_m, self._stray = None, None, 0.0, ""

    def _describe_stray(self, positions: Array, on_route: Array) -> str:
        machine, settings, factor = self.machine, self.settings, self.settings.rejoin_factor
        reach = factor * settings.path_tolerance(machine), factor * settings.tip_tolerance_m
        return describe_gap(machine, positions, on_route, *reach, "the recorded way")

    def _route(self, trajectory: Trajectory) -> Route:
        return Route(self.machine, trajectory, self.settings.path_tolerance(self.machine))

    def _require_on_route(self) -> None:
        if self._stray:
            raise ExecutionError(
                "NOT_AT_START",
                f"{self._stray} Check the tendons' zero, or raise rejoin_factor. {RESET_ADVICE}",
            )

    def _keep(self, record: Record) -> None:
        if self.route is None or self.route.trajectory is not record.planned:
            self.route = self._route(record.planned)
        if self._taken is None or self._taken.trajectory is not record.route:
            self._taken = self._route(record.route) if record.aim else self.route
        self.record = record
        self.depth_m = self.route.depth_m(self.route.first_visit(record.place_s))

"""The robot's state and its place on its route, and the only code that changes them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.way_in import retracing
from ftl_planner_ros.execution.way_in.locating import find_on_route
from ftl_planner_ros.execution.way_in.record import (
    ON_PATH,
    Commands,
    Departure,
    ExpectedTip,
    Record,
)
from ftl_planner_ros.execution.way_in.route import Route
from ftl_planner_ros.execution.way_in.state import (
    RESTING_ON_ROUTE,
    TO_BE_LOCATED,
    UNSURE,
    RobotState,
    check_transition,
)
from ftl_planner_ros.execution.way_in.store import MemoryStore, Store
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.pipeline.entry import Entry, entry_of
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.trajectory import Trajectory

OUTSIDE_DEPTH_M = 0.0005  # a robot that is no deeper counts as outside
RESET_ADVICE = "Once the robot is out by other means, call executor/reset."


class Insertion:
    """The state machine of `state.py`. Each transition is written to `file`, if there is one.

    The robot goes in only once that has succeeded. It comes out whether or not it has.
    """

    def __init__(self, machine: Machine, settings: ExecutionSettings, file: Path | None) -> None:
        self._machine, self._settings = machine, settings
        self._store = Store(file) if file else MemoryStore()
        self._record: Record | None = None
        self._routes: tuple[Route, Route] | None = None  # as planned, and as taken
        self._depth_m = 0.0
        self._stray = ""  # why the robot is off its route
        self._warning = ""
        self._seen = False  # since this executor started
        if record := self._store.load(machine.limits):
            self._keep(record)
        if self.state is RobotState.MOVING:
            # The last executor died in a motion, which may have gone on to its end.
            end_s = self.record.route.duration_s
            self._keep(replace(self.record, state=RobotState.IN_DOUBT, place_s=end_s))
            self._depth_m = self.route.deepest_m(self.goal_start_s)  # until it has been found

    def configure(self, settings: ExecutionSettings) -> None:
        self._settings = settings

    def take_warning(self) -> str:
        """Why a transition since the last call could not be stored; empty if all were."""
        warning, self._warning = self._warning, ""
        return warning

    # What is known.

    @property
    def state(self) -> RobotState:
        return self._record.state if self._record else RobotState.OUTSIDE

    @property
    def record(self) -> Record:
        """In any state but OUTSIDE, like `route` and `place`."""
        assert self._record is not None
        return self._record

    @property
    def route(self) -> Route:
        """As it was planned, since a correction's detours are no depth."""
        assert self._routes is not None
        return self._routes[0]

    @property
    def place(self) -> Array:
        """The joints at the robot's place on the route."""
        return self.record.route.sample(self.record.place_s)

    @property
    def offset(self) -> Array:
        """How far a correction has left the joints from the plan."""
        if self.state in (RobotState.OUTSIDE, RobotState.APPROACHING):
            return np.zeros(len(self._machine.joint_names))
        return self.place - self.record.planned.sample(self.record.place_s)

    @property
    def entry(self) -> Array:
        """The planned joints at the route's start."""
        return self.record.planned.positions[0]

    @property
    def expected_tip(self) -> ExpectedTip | None:
        return self._record.expected_tip if self._record else None

    @property
    def lumen(self) -> Lumen | None:
        """The wall around the route, if a goal has brought one."""
        return self._store.lumen if self._record else None

    @property
    def place_s(self) -> float:
        return self.record.place_s

    @property
    def goal_start_s(self) -> float:
        """The place at which the latest goal began."""
        return self.record.goal_start_s

    @property
    def depth_m(self) -> float:
        return self._depth_m

    @property
    def inserted(self) -> bool:
        return self.state in UNSURE or self._is_inside_at(self._depth_m)

    @property
    def rests_on_way_in(self) -> bool:
        """Whether `place` is known to be where the inserted robot is."""
        return self.state in RESTING_ON_ROUTE and self.record.begins_at_entry and self.inserted

    @property
    def needs_locating(self) -> bool:
        """Whether the robot has to be seen at rest before its place can be believed."""
        return self.state is RobotState.IN_DOUBT or (self.state in TO_BE_LOCATED and not self._seen)

    @property
    def ends_inside(self) -> bool:
        """Whether the latest goal leaves the robot inserted."""
        return self._is_inside_at(self._resting_depth_m(self.record.route.duration_s))

    def depth_at(self, place_s: float) -> float:
        return self.route.depth_m(place_s)

    def depths_along(self, goal: Trajectory) -> Array:
        """At each point of a goal. One that backs out further than it was in began that deep."""
        advances_m = np.interp(goal.times_s, *self._route_of(goal).advances)
        return advances_m + max(self._depth_m, -advances_m.min())

    def is_retraced_by(self, goal: Trajectory) -> bool:
        """Whether a goal only leads outwards along the way in, as planned or as taken."""
        if self._routes is None or not self.inserted:
            return False
        other = self._route_of(goal)
        return any(own.is_retraced_by(other, self.record.place_s) for own in set(self._routes))

    def last_entry(self) -> Entry | None:
        """The entry that the robot has come out of, or has stopped at, if that is known."""
        at_entry = self.state in RESTING_ON_ROUTE and not self.inserted
        if at_entry and self.route.depths[1].max() > OUTSIDE_DEPTH_M:
            return entry_of(self._machine, self.record.planned)
        return self._store.entry

    def require_on_route(self) -> None:
        """No goal starts off the route: it would cut the way in off from the robot for good."""
        if self.state is RobotState.OFF_ROUTE:
            raise ExecutionError(
                "NOT_AT_START",
                f"{self._stray} Check the tendons' zero, or raise rejoin_factor. {RESET_ADVICE}",
            )

    def remainder(self, from_s: float | None = None) -> retracing.Way:
        """What is left of the latest goal, from the robot's place or from this one."""
        if self.state in (RobotState.OUTSIDE, RobotState.ARRIVED, RobotState.LOST):
            raise ExecutionError("NOTHING_TO_RESUME", "No motion is unfinished. Send a trajectory.")
        self.require_on_route()
        from_s = self.record.place_s if from_s is None else from_s
        return retracing.remainder(self.record, self._machine, from_s)

    def way_out(self, depth_m: float = 0.0) -> retracing.Way:
        """The direct way out, until the robot is so deep."""
        if self._record and not self._record.begins_at_entry:
            raise ExecutionError(
                "NOT_AT_START", f"The way in is unknown, so it cannot be retraced. {RESET_ADVICE}"
            )
        self.require_on_route()
        if not self.inserted or depth_m > self._depth_m + OUTSIDE_DEPTH_M:
            where = f"only {1e3 * self._depth_m:.1f} mm deep" if self.inserted else "outside"
            raise InvalidOptionError(
                f"The robot is {where}, so it cannot retract to {1e3 * depth_m:g} mm. "
                "The depth counts from the entry; to go deeper, send a trajectory."
            )
        end_m = depth_m if depth_m > OUTSIDE_DEPTH_M else 0.0
        return retracing.way_out(self.record, self.route, end_m)

    # The transitions.

    def locate(self, positions: Array) -> None:
        """The robot was measured at rest at `positions`."""
        self._seen = True
        if self._routes is None or self.state not in TO_BE_LOCATED:
            return
        record, resting = self.record, self.state in RESTING_ON_ROUTE
        place_s, self._stray = find_on_route(self._routes[1], record, self._settings, positions)
        # A finished motion's end is known better than a measurement with a standing error tells.
        at_place = all(abs(positions - self.place) <= self._settings.rest_tolerance(self._machine))
        if self._stray and not self.inserted:
            self.leave()
        elif self._stray and self.state is not RobotState.OFF_ROUTE:
            state = RobotState.OFF_ROUTE if record.begins_at_entry else RobotState.LOST
            best_guess_s = place_s if self.state is RobotState.IN_DOUBT else record.place_s
            self._change("locate", replace(record, state=state, place_s=best_guess_s))
        elif not self._stray and not (resting and at_place):
            state = self.state if resting else RobotState.STOPPED
            self._change("locate", replace(record, state=state, place_s=place_s))

    def begin(
        self,
        way: retracing.Way,
        *,
        approaching: bool = False,
        corrected: bool = False,
        outwards: bool = False,
        lumen: Lumen | None = None,
    ) -> Array:
        """A new goal: the route is now the way in up to here, then `way`. Returns its places."""
        self._store.save_entry(self.last_entry())
        self._write(lambda: self._store.save_lumen(lumen), must_store=not outwards)
        state = RobotState.APPROACHING if approaching else RobotState.STOPPED
        record = Record(state, way.taken, way.aim, corrected=corrected, outwards=outwards)
        if self.inserted:
            if self.record.begins_at_entry:
                record = retracing.after_way_in(record, self.record, self.route)
            else:
                record = replace(record, begins_at_entry=False)
            if (expected := self.expected_tip) and expected.seen_at_s is not None:
                # The old route's places mean nothing on the new one.
                expected = expected._replace(seen_at_s=record.goal_start_s)
            record = replace(record, expected_tip=expected)
        self._change("begin", record, must_store=not outwards)
        return record.goal_start_s + way.taken.times_s

    def enter(self, offset: Array | None = None) -> None:
        """The robot has reached the route's start, and will take the route with this offset."""
        record = replace(self.record, state=RobotState.STOPPED)
        if offset is not None:
            planned = record.planned
            record = replace(
                record, route=shifted(planned, offset), aim=planned, expected_tip=ON_PATH
            )
        self._change("enter", record)

    def mark_corrected(self) -> None:
        """From now on the latest goal is steered by the tracker, also when it is resumed."""
        self._keep(record := replace(self.record, corrected=True))
        self._write(lambda: self._store.save(record))

    def depart(self, setpoints: Array, expected_tip: ExpectedTip | None = None) -> None:
        """The robot is about to leave `setpoints` along the route.

        `expected_tip` holds wherever the motion may be cut short.
        """
        record = replace(self.record, state=RobotState.MOVING, expected_tip=expected_tip)
        record = replace(record, departure=Departure(setpoints, record.place_s), commands=None)
        self._change("depart", record, must_store=not record.outwards)

    def advance(self, place_s: float) -> None:
        """The moving robot is commanded to this place. This is too frequent to be stored."""
        self._keep(replace(self.record, place_s=place_s))

    def amend(self, places_s: Array, offsets: Array) -> None:
        """The moving robot has taken the route with these offsets at these places."""
        if offsets.any():
            self._keep(self.record.amended(places_s, offsets))

    def draft(self, places_s: Array, offsets: Array, commands: Commands) -> None:
        """The same on disk alone, in case this process dies. It neither waits nor fails."""
        record = replace(self.record, commands=commands)
        self._store.draft(lambda: record.amended(places_s, offsets))

    def stop(self, expected_tip: ExpectedTip | None) -> None:
        """The robot has come to rest as commanded, and its goal is unfinished."""
        self._change(
            "stop", replace(self.record, state=RobotState.STOPPED, expected_tip=expected_tip)
        )

    def lose_track(self) -> None:
        """The motion was cut short, so the robot may be off its last command."""
        self._change("lose_track", replace(self.record, state=RobotState.IN_DOUBT))

    def arrive(self, expected_tip: ExpectedTip | None) -> None:
        """The goal is finished. If that is outside, there is nothing left to remember."""
        record = self.record
        state = RobotState.ARRIVED if record.begins_at_entry else RobotState.LOST
        end_s = record.route.duration_s
        self._change(
            "arrive", replace(record, state=state, place_s=end_s, expected_tip=expected_tip)
        )
        if not self.inserted:
            self.leave()

    def leave(self) -> None:
        """The robot is outside, and only the entry that it came out of is kept."""
        self._write(lambda: self._store.save_entry(self.last_entry()))
        self._change("leave", None)

    def reset(self) -> None:
        """The user says that the robot is outside, and that its last entry is gone."""
        self._store.remove_entry()
        self._change("reset", None, must_store=True)

    def _change(self, transition: str, record: Record | None, must_store: bool = False) -> None:
        """With `must_store`, a failure to write raises and changes nothing. Without, it warns."""
        check_transition(transition, self.state, record.state if record else RobotState.OUTSIDE)
        self._write(lambda: self._store.save(record), must_store)
        self._keep(record)

    def _write(self, write: Callable[[], None], must_store: bool = False) -> None:
        try:
            write()
        except FileError as error:
            if must_store:
                raise
            self._warning = (
                f"{error} Until then the executor knows the robot's place only while it runs, "
                "and will not go further in."
            )

    def _keep(self, record: Record | None) -> None:
        self._record = record
        if record is None:
            self._routes, self._depth_m = None, 0.0
            return
        # A Route caches what it has measured, so one whose curve is unchanged is kept.
        known = {id(route.trajectory): route for route in self._routes or ()}
        planned = known.get(id(record.planned)) or self._route_of(record.planned)
        taken = known.get(id(record.route)) or self._route_of(record.route)
        self._routes = planned, (taken if record.aim else planned)
        moving = record.state is RobotState.MOVING
        self._depth_m = (self.depth_at if moving else self._resting_depth_m)(record.place_s)

    def _resting_depth_m(self, place_s: float) -> float:
        """What the robot did since it first came by here is no part of its depth."""
        return self.depth_at(self.route.first_visit(place_s))

    def _is_inside_at(self, depth_m: float) -> bool:
        return depth_m > OUTSIDE_DEPTH_M or bool(self._record and not self._record.begins_at_entry)

    def _route_of(self, trajectory: Trajectory) -> Route:
        return Route(self._machine, trajectory, self._settings.path_tolerance(self._machine))

"""How a goal is carried out: open loop, or steered. `correction/` has the second of the two."""

from collections.abc import Generator, Iterator
from typing import Protocol

from ftl_planner_ros.errors import FTLError, add_sentence
from ftl_planner_ros.execution.checks import check_ranges
from ftl_planner_ros.execution.fitting import within_ranges
from ftl_planner_ros.execution.goals import Course
from ftl_planner_ros.execution.motion.legs import Leg, Moves
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in import last_seen
from ftl_planner_ros.execution.way_in.record import ExpectedTip
from ftl_planner_ros.execution.way_in.retracing import Way
from ftl_planner_ros.execution.way_in.state import RobotState

_CARRIED = "That counts the correction that the robot carries, so a corrected goal may fit."


class Control(Protocol):
    """One goal's share in each step of `GoalRunner`. The generators are resumed once a tick."""

    def check(self, course: Course) -> Generator[None, None, Course]:
        """Returns the course as it will be run, or refuses it. Nothing moves."""

    def prepare(self, way: Way) -> Generator[None, None, Way]:
        """After any approach or rewinding, until the robot rests on its route.

        Returns the way as it leads on from there.
        """

    def move(self, leg: Leg) -> Iterator[None]:
        """Departs, and moves along the route until the robot rests at its end."""

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        """`move` has ended, with this error if any. Returns where a tracker should see the tip."""


class OpenLoop:
    """The joints follow the course as it is. A tracker only measures."""

    def __init__(self, parts: Parts, mover: Moves) -> None:
        self._machine, self._insertion, self._mover = parts.machine, parts.insertion, mover
        self._expected_before: ExpectedTip | None = None

    def check(self, course: Course) -> Generator[None, None, Course]:
        """The plan keeps the limits, but an earlier correction that it carries may not."""
        way = course.way
        if way.aim and not course.outwards:
            try:
                check_ranges(way.taken, self._machine)
            except FTLError as refusal:
                add_sentence(refusal, _CARRIED)
                raise
        elif way.aim and way.places_s is None:  # a new way out is stored as it will really run
            way = way._replace(taken=within_ranges(self._machine, way.taken))
        yield from ()
        return course._replace(way=way)

    def prepare(self, way: Way) -> Generator[None, None, Way]:
        if self._insertion.state is RobotState.APPROACHING:
            self._insertion.enter()
        yield from ()
        return way

    def move(self, leg: Leg) -> Iterator[None]:
        record, self._expected_before = self._insertion.record, self._insertion.expected_tip
        end_s = record.route.duration_s
        loose = last_seen.loosened(
            self._machine, record, record.expected_tip, record.place_s, end_s
        )
        self._insertion.depart(self._mover.setpoints, loose)
        yield from self._mover.move(leg)

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        record, before = self._insertion.record, self._expected_before
        return last_seen.after_open_loop(self._machine, record, before, *self._mover.seen())

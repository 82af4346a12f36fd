"""How a goal is carried out: open loop, or steered. `correction/` has the second of the two."""

from collections.abc import Generator, Iterator
from typing import Protocol

from ftl_planner_ros.execution.checks import check_ranges
from ftl_planner_ros.execution.goals import Course
from ftl_planner_ros.execution.motion.legs import Leg, Moves
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.record import ExpectedTip
from ftl_planner_ros.execution.way_in.state import RobotState


class Control(Protocol):
    """One goal's share in each step of `GoalRunner`. The generators are resumed once a tick."""

    def check(self, course: Course) -> Generator[None, None, Course]:
        """Returns the course as it will be run, or refuses it. Nothing moves."""

    def prepare(self) -> Iterator[None]:
        """From the end of any approach or rewinding, until the robot rests on its route."""

    def move(self, leg: Leg) -> Iterator[None]:
        """Along the route, until the robot rests at its end."""

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        """`move` has ended, with this error if any. Returns where a tracker should see the tip."""


class OpenLoop:
    """The joints follow the course as it is. A tracker only measures."""

    def __init__(self, parts: Parts, mover: Moves) -> None:
        self._machine, self._insertion, self._mover = parts.machine, parts.insertion, mover

    def check(self, course: Course) -> Generator[None, None, Course]:
        if course.way.aim and not course.outwards:
            # The plan keeps the limits, but an earlier correction that it carries may not.
            check_ranges(course.way.taken, self._machine)
        yield from ()
        return course

    def prepare(self) -> Iterator[None]:
        if self._insertion.state is RobotState.APPROACHING:
            self._insertion.enter()
        yield from ()

    def move(self, leg: Leg) -> Iterator[None]:
        yield from self._mover.move(leg)

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        expected = self._mover.expected_tip()
        return expected if expected and expected.seen_at_s is None else None

"""How a goal is carried out: open loop, or steered. `correction/` has the second of the two."""

from collections.abc import Generator, Iterator
from typing import Protocol

from ftl_planner_ros.execution.checks import check_bends, check_motion
from ftl_planner_ros.execution.goals import Course
from ftl_planner_ros.execution.motion.legs import Leg, Moves
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.record import ExpectedTip
from ftl_planner_ros.execution.way_in.state import RobotState


class Control(Protocol):
    """One goal's share in each step of `GoalRunner`. The generators are resumed once a tick."""

    @property
    def correction_m(self) -> float:
        """How far the correction moves the model's tip now."""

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

    correction_m = 0.0

    def __init__(self, parts: Parts, mover: Moves) -> None:
        self._machine, self._settings = parts.machine, parts.settings
        self._insertion, self._mover = parts.insertion, mover

    def check(self, course: Course) -> Generator[None, None, Course]:
        way = course.way
        # The plan keeps the limits, but an earlier correction that it carries may not.
        if way.aim and way.places_s is not None:
            check_bends(way.taken, self._machine)
        elif way.aim and course.phase is not course.phase.RETRACT:
            check_motion(way.taken, self._machine, self._settings.pull_allowance_m)
        yield from ()
        return course

    def prepare(self) -> Iterator[None]:
        if self._insertion.state is RobotState.APPROACHING:
            self._insertion.enter()
        yield from ()

    def move(self, leg: Leg) -> Iterator[None]:
        motion = leg.motion.led_in(self._mover.setpoints, self._machine.limits)
        yield from self._mover.move(leg._replace(motion=motion))

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        return None

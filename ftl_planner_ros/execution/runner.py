"""The one sequence that every goal goes through: find the robot, check, prepare, move, finish."""

from collections.abc import Generator, Iterator
from contextlib import suppress

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError, TimingError
from ftl_planner_ros.execution.control import Control
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.fitting import from_rest, within_ranges
from ftl_planner_ros.execution.goals import Course, GoalKind
from ftl_planner_ros.execution.joining import RestingRobot
from ftl_planner_ros.execution.motion.legs import Leg, Phase
from ftl_planner_ros.execution.motion.mover import Mover
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.retracing import Way
from ftl_planner_ros.execution.way_in.rewinding import rewinding
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, pause
from ftl_planner_ros.trajectory.trajectory import Trajectory

_SETTLE_WAIT_S = 0.5  # for the robot to come to rest after a fault


class GoalRunner:
    """The goal says where to, the control says how, and the mover moves."""

    def __init__(
        self, parts: Parts, goal: GoalKind, control: Control, mover: Mover, speed: float
    ) -> None:
        self._parts, self._machine, self._settings = parts, parts.machine, parts.settings
        self._controllers, self._insertion = parts.controllers, parts.insertion
        self._obstacles, self._show = parts.obstacles, parts.show
        self._goal, self._control, self._mover, self._speed = goal, control, mover, speed

    def steps(self) -> Iterator[None]:
        """Resume it once a tick. It ends when the goal is reached, and raises if it is not."""
        robot = yield from self._find_robot()
        if (course := self._goal.course(robot)) is None:
            self._insertion.leave()
            return
        course, approach = yield from self._check(course)
        try:
            way = yield from self._prepare(course, approach)
            if course.free_move:
                yield from self._move_freely(course.free_move)
                return
            way = yield from self._control.prepare(way)
            yield from self._move(course.phase, way)
        except Exception as error:
            if self._insertion.state is RobotState.MOVING:
                yield from self._finish_stopped(error)
            raise
        self._insertion.arrive(self._control.finish(None))

    def _find_robot(self) -> Generator[None, None, RestingRobot]:
        if self._insertion.state is not RobotState.OUTSIDE:
            self._controllers.expect(self._insertion.record.route.positions)
        positions = yield from self._mover.rest()
        self._insertion.locate(positions)
        return RestingRobot(self._parts, positions, self._mover.setpoints)

    def _check(self, course: Course) -> Generator[None, None, tuple[Course, Trajectory | None]]:
        """Returns the course as it will be run, and its approach. A refusal changes nothing."""
        course = yield from self._control.check(course)
        planned, insertion = course.way.planned, self._insertion
        if not course.outwards and not course.free_move:
            entry = insertion.entry if insertion.inserted else planned.positions[0]
            self._obstacles.check(planned, course.way.taken, insertion.depths_along(planned), entry)
        return course, self._plan_approach(course.approach_to) if course.approach_to else None

    def _prepare(self, course: Course, approach: Trajectory | None) -> Generator[None, None, Way]:
        """Stores the course and brings the robot to its start. Returns its way on the route."""
        way, places_s = course.way, course.way.places_s
        if places_s is None:
            places_s = self._insertion.begin(
                way,
                approaching=bool(approach or course.free_move),
                corrected=course.corrected,
                outwards=course.outwards,
                lumen=course.lumen,
            )
            if course.phase is Phase.FOLLOW:
                self._show(way.planned, approach)
        elif course.corrected:
            self._insertion.mark_corrected()
        if approach:
            yield from self._approach(approach)
        elif course.back_to_last_seen:
            yield from self._rewind(self._insertion.place)
            yield from self._go_back(course.back_to_last_seen)
        elif not course.from_outside:
            yield from self._rewind(way.start)
        return way._replace(places_s=places_s)

    def _move(self, phase: Phase, way: Way) -> Iterator[None]:
        assert way.places_s is not None
        motion = RetimedTrajectory(way.taken, way.places_s)
        yield from self._control.move(self._leg_along_route(phase, motion))

    def _leg_along_route(self, phase: Phase, motion: RetimedTrajectory) -> Leg:
        motion = from_rest(self._machine, motion, self._mover.setpoints)
        return Leg(phase, motion, self._insertion.record.planned)

    def _rewind(self, goal: Array) -> Iterator[None]:
        # The stored way may pass a limit that the robot itself was kept within.
        goal = within_ranges(self._machine, pause(self._machine.joint_names, goal)).positions[0]
        if line := rewinding(self._machine, self._mover.setpoints, goal):
            yield from self._mover.move(Leg.of(Phase.REWIND, line.stretched(1 / self._speed)))

    def _go_back(self, motion: RetimedTrajectory) -> Iterator[None]:
        """The tracker is not believed yet, so this is not steered, and teaches nothing."""
        leg = self._leg_along_route(Phase.RETRACT, motion)
        expected_tip = self._insertion.expected_tip
        self._insertion.depart(self._mover.setpoints, expected_tip)
        yield from self._mover.move(leg)
        self._insertion.stop(expected_tip._replace(seen_at_s=None) if expected_tip else None)
        yield from self._mover.rest()

    def _move_freely(self, move: Trajectory) -> Iterator[None]:
        motion = from_rest(self._machine, RetimedTrajectory.whole(move), self._mover.setpoints)
        yield from self._mover.move(Leg(Phase.APPROACH, motion, move))
        self._insertion.leave()

    def _finish_stopped(self, error: Exception) -> Iterator[None]:
        """After a slow-down the robot is where it was sent. After a hold it must be looked for."""
        expected_tip = self._control.finish(error)
        if not self._mover.cut_short:
            self._insertion.stop(expected_tip)
            return
        self._insertion.lose_track()
        if self._mover.stop_confirmed and not self._controllers.obstacle():
            with suppress(NotReadyError):
                self._insertion.locate((yield from self._controllers.rest(_SETTLE_WAIT_S)))

    def _plan_approach(self, goal: Trajectory) -> Trajectory:
        share, left = self._settings.approach_speed, self._insertion.last_entry()
        limits = self._machine.limits.scaled(share, share)
        try:
            line = self._obstacles.plan_approach(self._mover.setpoints, goal, limits, left)
        except TimingError as error:
            raise ExecutionError("LIMIT_EXCEEDED", str(error)) from error
        return line.stretched(1 / self._speed)

    def _approach(self, line: Trajectory) -> Iterator[None]:
        # No joint states were read while the approach was being checked.
        robot = yield from self._find_robot()
        if gap := robot.gap_to(line.positions[0]):
            raise ExecutionError("NOT_AT_START", f"{gap} It moved; send the goal again.")
        yield from self._mover.move(Leg.of(Phase.APPROACH, line))

"""The kinds of goal. Each says which motion it means from where the robot rests, or refuses."""

from typing import NamedTuple, Protocol

from ftl_planner_ros.execution.checks import check_motion, refuse_insertion, well_formed
from ftl_planner_ros.execution.joining import RestingRobot
from ftl_planner_ros.execution.motion.legs import Phase
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.insertion import OUTSIDE_DEPTH_M
from ftl_planner_ros.execution.way_in.last_seen import back_to_last_seen
from ftl_planner_ros.execution.way_in.retracing import Way
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.pipeline.entry_zones import refuse_start_inside
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, pause
from ftl_planner_ros.trajectory.trajectory import Trajectory


class Course(NamedTuple):
    """What a goal comes to, at the goal's speed. Only `way` is stored as part of the route."""

    way: Way
    phase: Phase = Phase.FOLLOW
    from_outside: bool = False  # the way begins at an entry that the robot has yet to enter
    outwards: bool = False  # it retraces the way in, which no obstacle or full disk may prevent
    corrected: bool = False  # the tracker steers it, and will steer its resume
    back_to_last_seen: RetimedTrajectory | None = None  # along the route, to the start of the way
    approach_to: Trajectory | None = None  # the robot must first be brought to the start of this
    free_move: Trajectory | None = None  # it runs outside, and in the place of the way
    lumen: Lumen | None = None  # the wall around the way, if one is known


class GoalKind(Protocol):
    """One command of `execute_ftl`."""

    def course(self, robot: RestingRobot) -> Course | None:
        """None if the robot is where the goal wants it. Nothing moves, and nothing is stored."""


class Run:
    """Follows a trajectory, which becomes part of the way in."""

    def __init__(
        self,
        parts: Parts,
        trajectory: Trajectory,
        approach: bool,
        speed: float,
        lumen: Lumen | None,
    ) -> None:
        self._machine, self._settings, self._lumen = parts.machine, parts.settings, lumen
        self._insertion, self._obstacles = parts.insertion, parts.obstacles
        self._trajectory = well_formed(trajectory, parts.machine.limits, speed)
        self._may_approach = approach

    def course(self, robot: RestingRobot) -> Course:
        insertion = self._insertion
        insertion.require_on_route()
        self._obstacles.refresh()
        planned = robot.as_planned(robot.in_own_turns(self._trajectory))
        check_motion(planned, self._machine, self._settings.pull_allowance_m)
        start = planned.positions[0] + robot.offset
        approach = robot.needs_approach(start, self._may_approach)
        if insertion.inserted:
            planned = robot.going_on(planned)
        elif not approach and (left := insertion.last_entry()):
            refuse_start_inside(self._machine, start, left, here=robot.positions)
        return Course(
            Way(planned).carrying(robot.offset),
            from_outside=not insertion.inserted,
            outwards=insertion.is_retraced_by(planned),
            approach_to=planned if approach else None,
            lumen=self._lumen or (insertion.lumen if insertion.inserted else None),
        )


class Resume:
    """Finishes the goal that was stopped.

    A corrected robot that went on without its tracker may be as far off as a knocked tracker would
    show it. So it first goes back to where it was last seen, where the two can be told apart.
    """

    def __init__(self, parts: Parts, speed: float) -> None:
        self._insertion, self._obstacles, self._speed = parts.insertion, parts.obstacles, speed
        self._machine = parts.machine

    def course(self, robot: RestingRobot) -> Course:
        self._obstacles.refresh()
        return self._remainder()._replace(lumen=self._insertion.lumen)

    def _remainder(self) -> Course:
        insertion = self._insertion
        way, record = insertion.remainder().stretched(1 / self._speed), insertion.record
        if insertion.state is RobotState.APPROACHING:
            return Course(way, from_outside=True, approach_to=way.planned)
        if record.outwards or insertion.is_retraced_by(way.planned):
            return Course(way, outwards=True)
        seen_at_s = record.expected_tip.seen_at_s if record.expected_tip else None
        if not record.corrected or seen_at_s is None:
            return Course(way)
        back = back_to_last_seen(self._machine, record, seen_at_s).stretched(1 / self._speed)
        return Course(
            insertion.remainder(seen_at_s).stretched(1 / self._speed), back_to_last_seen=back
        )


class Retract:
    """Backs out along the way in until the robot is so deep.

    It is stored as a goal of its own, so that a resume after a stop leads on to that depth.
    """

    def __init__(self, parts: Parts, depth_m: float, speed: float) -> None:
        self._insertion, self._depth_m, self._speed = parts.insertion, depth_m, speed

    def course(self, robot: RestingRobot) -> Course | None:
        if not self._insertion.inserted and self._depth_m <= OUTSIDE_DEPTH_M:
            return None
        way = self._insertion.way_out(self._depth_m).stretched(1 / self._speed)
        return Course(way, Phase.RETRACT, outwards=True, lumen=self._insertion.lumen)


class FreeMove:
    """Follows a trajectory outside. Only its end is stored, so a resume goes there directly."""

    def __init__(self, parts: Parts, trajectory: Trajectory, approach: bool, speed: float) -> None:
        self._machine, self._insertion = parts.machine, parts.insertion
        self._obstacles, self._may_approach = parts.obstacles, approach
        self._trajectory = well_formed(trajectory, parts.machine.limits, speed)
        check_motion(self._trajectory, parts.machine, parts.settings.pull_allowance_m)

    def course(self, robot: RestingRobot) -> Course:
        self._obstacles.refresh()
        move = robot.in_own_turns(self._trajectory)
        robot.require_outside("a free move")
        refuse_insertion(move, self._machine)
        approach = robot.needs_approach(move.positions[0], self._may_approach)
        self._obstacles.check_free(move, self._insertion.last_entry())
        end = Way(pause(move.joint_names, move.positions[-1]))
        return Course(
            end,
            Phase.APPROACH,
            from_outside=True,
            approach_to=move if approach else None,
            free_move=move,
        )

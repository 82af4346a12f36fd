"""The executor without ROS: it takes one goal at a time, and says how things stand."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.execution.checks import checked_speed
from ftl_planner_ros.execution.control import Control, OpenLoop
from ftl_planner_ros.execution.correction.closed_loop import ClosedLoop, Experience
from ftl_planner_ros.execution.goals import FreeMove, GoalKind, Resume, Retract, Run
from ftl_planner_ros.execution.motion.mover import Mover
from ftl_planner_ros.execution.motion.tip_meter import TipErrors, TipMeter
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.runner import GoalRunner
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.trajectory.trajectory import Trajectory

_ENDED = object()


class Progress(NamedTuple):
    """The fields of the action's feedback."""

    phase: str
    progress: float
    insertion_depth: float
    tracking_error: float
    measured: bool
    correction: float


class _Latest(NamedTuple):
    """What is asked about the latest goal."""

    mover: Mover
    meter: TipMeter
    corrected: bool


class ExecutorCore:
    """Each command returns its steps: a generator to resume once a tick, which raises if it fails.

    `speed` is a share of the motion's own speed, and `correct` steers by the tracker.
    """

    def __init__(self, parts: Parts, experience: Experience | None = None) -> None:
        self._parts, self._experience = parts, experience or Experience()
        self._controllers, self._insertion = parts.controllers, parts.insertion
        self._latest: _Latest | None = None
        self._canceled = False
        self._search: Iterator[None] | None = None

    def configure(self, settings: ExecutionSettings) -> None:
        """For the goals from the next on."""
        self._parts = self._parts._replace(settings=settings)
        self._controllers.configure(settings)
        self._insertion.configure(settings)

    def run(
        self,
        trajectory: Trajectory,
        approach: bool,
        correct: bool = False,
        speed: float = 1.0,
        lumen: Lumen | None = None,
    ) -> Iterator[None]:
        speed = checked_speed(speed)
        return self._start(Run(self._parts, trajectory, approach, speed, lumen), correct, speed)

    def resume(self, correct: bool = False, speed: float = 1.0) -> Iterator[None]:
        speed, insertion = checked_speed(speed), self._insertion
        was_corrected = insertion.state is not RobotState.OUTSIDE and insertion.record.corrected
        return self._start(Resume(self._parts, speed), correct or was_corrected, speed)

    def retract(
        self, correct: bool = False, depth_m: float = 0.0, speed: float = 1.0
    ) -> Iterator[None]:
        speed = checked_speed(speed)
        return self._start(Retract(self._parts, depth_m, speed), correct, speed)

    def move_freely(
        self, trajectory: Trajectory, approach: bool, speed: float = 1.0
    ) -> Iterator[None]:
        speed = checked_speed(speed)
        return self._start(FreeMove(self._parts, trajectory, approach, speed), False, speed)

    def cancel(self) -> None:
        """The running goal slows to rest along its path, and raises CANCELED."""
        self._canceled = True

    def idle(self) -> None:
        """Call it now and then between goals. It finds the robot after a restart or a fault.

        It also notices when a robot that was off its route is back on it.
        """
        if self._insertion.needs_locating or self._insertion.state is RobotState.OFF_ROUTE:
            self._search = self._search or self._find_robot()
            if next(self._search, _ENDED) is _ENDED:
                self._search = None

    def obstacle(self) -> str:
        """Why a goal could not start at once; empty if it could."""
        looking = "The robot has yet to be found at rest on its way in."
        return self._controllers.obstacle() or (looking if self._insertion.needs_locating else "")

    def progress(self) -> Progress | None:
        """None until the latest goal has begun to move."""
        if self._latest is None or (done := self._latest.mover.progress()) is None:
            return None
        mover, meter, corrected = self._latest
        depth_m, correction_m = self._insertion.depth_m, mover.correction_m() if corrected else 0.0
        return Progress(*done, depth_m, meter.error_m, meter.measured, correction_m)

    def errors(self) -> TipErrors | None:
        """Of the latest goal. None if it never followed a path."""
        return self._latest.meter.errors() if self._latest else None

    def _find_robot(self) -> Iterator[None]:
        self._controllers.expect(self._insertion.record.route.positions)
        with suppress(NotReadyError):  # `idle` will try again
            self._insertion.locate((yield from self._controllers.rest()))

    def _start(self, goal: GoalKind, correct: bool, speed: float) -> Iterator[None]:
        parts, self._canceled, self._search = self._parts, False, None
        meter = TipMeter(parts.machine, parts.settings, parts.controllers, parts.tracker, parts.log)
        mover = Mover(parts, meter, lambda: self._canceled)
        control: Control = (
            ClosedLoop(parts, mover, speed, self._experience) if correct else OpenLoop(parts, mover)
        )
        self._latest = _Latest(mover, meter, correct)
        return GoalRunner(parts, goal, control, mover, speed).steps()

"""The executor's own logic on a simulated clock, with controllers that need no ROS."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.core import ExecutorCore
from ftl_planner_ros.execution.correction.closed_loop import Experience
from ftl_planner_ros.execution.motion.controller import GoalStatus, JointReading, TrajectoryCommand
from ftl_planner_ros.execution.motion.controller_pair import ControllerPair
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.tracking.samples import Tracker, TrackerSample

TICK_S = 0.01  # as in the executor's node, the tendon driver and the simulated arm
_FIRST_S = 100.0

Goal = Callable[[ExecutorCore], Iterator[None]]


class ClockedController:
    """A `Controller` that takes each command at the next tick, and follows it perfectly.

    A subclass with flaws replaces `follow`. `active` is the command that it took last, unless that
    was canceled.
    """

    def __init__(
        self, clock: Callable[[], float], name: str, joint_names: tuple[str, ...], positions: Array
    ) -> None:
        self.now, self.name, self.joint_names, self.positions = clock, name, joint_names, positions
        self.fault_code, self.status, self.detail = name.upper(), GoalStatus.SUCCEEDED, ""
        self.active: TrajectoryCommand | None = None
        self.canceled = False
        self._latest: TrajectoryCommand | None = None

    def state(self) -> JointReading:
        return JointReading(self.now(), self.positions, 0.0)

    def setpoint(self) -> Array:
        return self.positions

    def obstacle(self) -> str:
        return ""

    def send(self, command: TrajectoryCommand) -> None:
        at_once = command.start_s is None
        self._latest = command._replace(start_s=self.now()) if at_once else command
        self.status, self.canceled = GoalStatus.SENT, False

    def cancel(self) -> None:
        self.canceled = True

    def cancel_all(self) -> bool:
        self.cancel()
        return True

    def tick(self) -> None:
        if self.status == GoalStatus.SENT and self.answers_now():
            self.status, self.active = GoalStatus.ACTIVE, self._latest
        if self.canceled:
            self.active = None
            self.status = GoalStatus.CANCELED if self.status == GoalStatus.ACTIVE else self.status
        self.follow()

    def answers_now(self) -> bool:
        """Whether it takes the command that is waiting."""
        return True

    def follow(self) -> None:
        """Moves the joints on to the present, and sets `status` if the command has ended."""
        if self.active:
            self.positions = self.commanded()
            if self.overtime_s() > 0 and self.status == GoalStatus.ACTIVE:
                self.status = GoalStatus.SUCCEEDED

    def commanded(self, ahead_s: float = 0.0) -> Array:
        """Where the active command has the joints, so long from now."""
        assert self.active and self.active.start_s is not None
        curve, time_s = self.active.trajectory, self.now() - self.active.start_s + ahead_s
        return curve.sample(time_s) if len(curve.times_s) > 1 else curve.positions[0]

    def overtime_s(self) -> float:
        """How long ago the active command reached its last point. It is negative until then."""
        assert self.active and self.active.start_s is not None
        return self.now() - self.active.start_s - self.active.trajectory.duration_s


class NoTracker:
    """A `Tracker` that never sees anything."""

    marker_offset_m: Array = np.zeros(3)
    flaw = ""

    def take(self) -> list[TrackerSample]:
        return []


class ClockedExecutor:
    """An `ExecutorCore` whose time passes only in `do` and `wait`, so that a run is repeatable.

    A subclass sets `arm`, `tendons` and perhaps `tracker`, and then calls `restart`. With no
    `file` for the way in, nothing is written.
    """

    arm: ClockedController
    tendons: ClockedController
    tracker: Tracker = NoTracker()
    settings = ExecutionSettings()

    def __init__(self, machine: Machine, obstacles: Obstacles, file: Path | None = None) -> None:
        self.machine, self.obstacles, self._file = machine, obstacles, file
        self.now_s = _FIRST_S

    def now(self) -> float:
        return self.now_s

    def restart(self) -> None:
        """As a new executor, which knows only what is on disk."""
        machine, settings = self.machine, self.settings
        self.controllers = ControllerPair(
            machine, settings, self.arm, self.tendons, self.now, publish_offsets=self.add
        )
        self.insertion = Insertion(machine, settings, self._file)
        self.experience = Experience()
        self.connect()

    def connect(self) -> None:
        """Makes a new core of the present parts."""
        own = self.machine, self.settings, self.controllers, self.insertion, self.obstacles
        self.parts = Parts(*own, self.tracker)
        self.core = ExecutorCore(self.parts, self.experience)

    def add(self, start_s: float, pulls_m: Array) -> None:
        """Takes a correction's offsets for the motion of this start time, as the driver does."""
        raise NotImplementedError("Only a robot with a tracker is corrected.")

    def do(self, goal: Goal) -> FTLError | None:
        """Runs a goal to its end. Returns the error that refused or stopped it, if one did."""
        try:
            for _ in goal(self.core):
                self.step()
        except FTLError as error:
            return error
        return None

    def wait(self, duration_s: float) -> None:
        """Lets time pass with no goal."""
        for _ in range(round(duration_s / TICK_S)):
            self.core.idle()
            self.now_s += TICK_S
            self.tick()

    def step(self) -> None:
        """Lets one tick of a goal pass."""
        self.now_s += TICK_S
        self.tick()

    def tick(self) -> None:
        """Brings the hardware up to the present."""
        self.arm.tick()
        self.tendons.tick()

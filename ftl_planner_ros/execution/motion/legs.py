"""The terms in which the mover and a correction work together without knowing each other."""

from collections.abc import Callable, Generator
from enum import StrEnum
from typing import NamedTuple, Protocol

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.motion.tip_meter import Body
from ftl_planner_ros.execution.way_in.last_seen import LastSeen
from ftl_planner_ros.tracking.samples import TipMeasurement
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory
from ftl_planner_ros.trajectory.trajectory import Trajectory

LEAST_FOR_MEDIAN = 3  # of so many samples, the median is never a lone outlier


class Phase(StrEnum):
    """What a motion is for, in the words of the action's feedback."""

    APPROACH = "approach"
    ALIGN = "align"
    REWIND = "rewind"
    FOLLOW = "follow"
    RETRACT = "retract"
    SETTLE = "settle"

    @property
    def along_route(self) -> bool:
        return self in (Phase.FOLLOW, Phase.RETRACT)


class Leg(NamedTuple):
    """One motion of a goal, from rest to rest."""

    phase: Phase
    motion: RetimedTrajectory  # its source times are times on `aim`
    aim: Trajectory  # what the joints would do with no correction

    @classmethod
    def of(cls, phase: Phase, line: Trajectory, aim: Trajectory | None = None) -> "Leg":
        """A leg that is no part of the route."""
        return cls(phase, RetimedTrajectory.whole(line), aim or line)


class Observation(NamedTuple):
    """The tip by one measurement."""

    tip_m: Array
    trusted: bool  # it is no outlier, and the tracker has not failed


class Observer(Protocol):
    """Hears each of the tracker's measurements, and may end the goal for what it hears."""

    def expect_samples(self) -> None:
        """Nobody has listened for a while, which is no silence of the tracker."""

    def observe(self, measurement: TipMeasurement, aim: Array, aim_m: Array) -> Observation:
        """`aim` has the planned joints at the measurement's time, and `aim_m` their tip."""

    def body(self, positions: Array, aim: Array) -> Body:
        """The body by what it has heard so far, for joints that are so measured and so planned."""

    def fault(self) -> ExecutionError | None:
        """Why the robot should slow to rest, if it should."""


Steer = Callable[[SupervisedMotion], object]  # is called in each tick of a running motion


class RestingView(NamedTuple):
    """What the tracker saw of a resting robot."""

    measurements: list[TipMeasurement]
    tips_m: list[Array]


class Moves(Protocol):
    """What a goal may ask of the mover. Each generator is resumed once a tick, and may raise."""

    @property
    def setpoints(self) -> Array:
        """Of the robot when it last rested, which is where the next motion begins."""

    @property
    def cut_short(self) -> bool:
        """Whether the latest leg was stopped at once, so the robot may be off its command."""

    def seen(self) -> tuple[LastSeen | None, LastSeen | None]:
        """The tip as first and as last seen since the robot departed. None if it hardly was."""

    def rest(self) -> Generator[None, None, Array]:
        """Waits until the robot stands still, and returns its measured positions."""

    def watch(
        self, aim: Array, duration_s: float, observer: Observer | None = None
    ) -> Generator[None, None, RestingView]:
        """Listens to the tracker for so long, while the robot rests and should be at `aim`."""

    def move(
        self, leg: Leg, observer: Observer | None = None, steer: Steer | None = None
    ) -> Generator[None, None, list[TipMeasurement]]:
        """Runs a leg. Off the route, it returns what the tracker measured meanwhile."""

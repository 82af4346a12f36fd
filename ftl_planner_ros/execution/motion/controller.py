"""The arm's controller and the tendon driver, as the executor sees them."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.trajectory import Trajectory


class JointReading(NamedTuple):
    """The measured joints of one half of the robot."""

    time_s: float  # on steady time, like all others here
    positions: Array
    clock_offset_s: float  # this computer's clock less the sender's, with the shortest transit


def joined(states: Iterable[JointReading | None]) -> tuple[Array, Array]:
    """The positions of all joints, and the time of each."""
    known = [state for state in states if state]
    stamps_s = np.array([state.time_s for state in known]).repeat([len(s.positions) for s in known])
    return np.concatenate([state.positions for state in known]), stamps_s


class GoalStatus(Enum):
    """What has become of the latest command to a controller."""

    SENT = auto()
    REJECTED = auto()
    ACTIVE = auto()
    SUCCEEDED = auto()
    ABORTED = auto()
    OUT_OF_TOLERANCE = auto()
    CANCELED = auto()


class TrajectoryCommand(NamedTuple):
    """One half's share of a motion."""

    trajectory: Trajectory
    start_s: float | None  # None for at once
    path_tolerance: Array
    rest_tolerance: Array
    settle_time_s: float
    continues: bool = False  # it replaces a command of the same motion, whose failure still counts


class Controller(Protocol):
    """What drives one *half* of the robot: the arm, or the tendons. No method waits.

    `status` and `detail` are of the latest command.
    """

    name: str
    joint_names: tuple[str, ...]
    fault_code: str
    status: GoalStatus
    detail: str

    def state(self) -> JointReading | None:
        """The newest measurement."""

    def setpoint(self) -> Array | None:
        """Where its controller was last heard to hold it, if that was just now."""

    def obstacle(self) -> str:
        """A known reason why it would not take a command; empty if there is none."""

    def send(self, command: TrajectoryCommand) -> None:
        """Replaces any earlier command."""

    def cancel(self) -> None:
        """Makes it hold at once, also if it has yet to accept its command."""

    def cancel_all(self) -> bool:
        """Makes it hold whoever gave the command. Call it until it says that this was confirmed."""

"""What the executor knows of the present insertion. It is on disk, so a restart knows it too."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.storage.archive import read_archive, write_archive
from ftl_planner_ros.trajectory.offsetting import with_offsets
from ftl_planner_ros.trajectory.trajectory import Trajectory

FILE_NAME = "insertion.npz"
_KIND = "insertion record"
_VERSION = 3
_ARRAYS = ("times_s", "positions", "velocities", "accelerations")
_PLAIN_FIELDS = ("goal_start_s", "place_s", "begins_at_entry", "corrected", "outwards")


class ExpectedTip(NamedTuple):
    """Where a tracker should find the resting tip, as an offset from the tip's planned place.

    A robot does not move while it rests. So if the tip is found elsewhere, the tracker has moved.
    """

    offset_m: Array
    tolerance_m: float
    seen_at_s: float | None = None  # the place at which it holds, if the robot went on blind


SEEN_TOLERANCE_M = 0.0045  # for the tracker's noise, and for a body that creeps a little at rest
# A correction keeps the tip about this near to its plan, so this holds wherever it is cut short.
ON_PATH = ExpectedTip(np.zeros(3), 0.006)


class Departure(NamedTuple):
    """A motion first leads the robot from where it was held to this place of the route."""

    setpoints: Array
    place_s: float


class Commands(NamedTuple):
    """What the controllers were about to do when a corrected motion was last stored.

    The route has a correction only roughly, so after a crash these tell how far the robot got.
    """

    positions: Array  # (n, joints)
    places_s: list[float]


# Each is stored in the header as a list, whose first item is its array.
_NOTES: dict[str, Any] = {"expected_tip": ExpectedTip, "departure": Departure, "commands": Commands}


@dataclass(frozen=True, eq=False)
class Record:
    """`route` is the way in, followed from `goal_start_s` on by the latest goal's motion.

    A *place* is a time on the route.
    """

    state: RobotState
    route: Trajectory
    aim: Trajectory | None = None  # the route as it was planned, if a correction has changed it
    goal_start_s: float = 0.0
    place_s: float = 0.0
    begins_at_entry: bool = True  # or else the route is no way out
    corrected: bool = False  # the latest goal is steered by the tracker
    outwards: bool = False  # the latest goal only retraces the way in
    expected_tip: ExpectedTip | None = None
    departure: Departure | None = None  # of the latest motion
    commands: Commands | None = None  # of that motion, if its executor may have died in it

    @property
    def planned(self) -> Trajectory:
        return self.aim or self.route

    def amended(self, places_s: Array, offsets: Array) -> "Record":
        """The robot has taken the route with these offsets at these places."""
        return replace(self, route=with_offsets(self.route, places_s, offsets), aim=self.planned)

    def save(self, path: Path) -> None:
        header = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        header |= {"state": self.state.value, "joint_names": list(self.route.joint_names)}
        for name in _NOTES:
            if note := getattr(self, name):
                header[name] = [note[0].tolist(), *note[1:]]
        arrays = {name: getattr(self.route, name) for name in _ARRAYS}
        if self.aim is not None:
            arrays |= {f"aim_{name}": getattr(self.aim, name) for name in _ARRAYS}
        write_archive(path, _KIND, _VERSION, header, arrays)

    @classmethod
    def load(cls, path: Path, joint_names: tuple[str, ...]) -> "Record":
        header, arrays = read_archive(path, _KIND, _VERSION)
        if header.get("joint_names") != list(joint_names):
            raise FileError(f"{path} is the record of a robot with other joints.")
        if "state" not in header:
            header = _from_flags(header)
        route = Trajectory(joint_names, *(arrays[name] for name in _ARRAYS))
        aim = None
        if "aim_times_s" in arrays:
            aim = Trajectory(joint_names, *(arrays[f"aim_{name}"] for name in _ARRAYS))
        fields = {name: header[name] for name in _PLAIN_FIELDS}
        for name, kind in _NOTES.items():
            if note := header.get(name):
                fields[name] = kind(np.array(note[0]), *note[1:])
        return cls(RobotState(header["state"]), route, aim, **fields)


def _from_flags(header: dict[str, Any]) -> dict[str, Any]:
    """Versions 1 and 2 have flags in the place of a state, and version 1 knows no correction."""
    if header["approaching"]:
        state = RobotState.APPROACHING
    elif not header["certain"]:
        state = RobotState.MOVING
    elif header["finished"]:
        state = RobotState.LOST if header["way_in_lost"] else RobotState.ARRIVED
    else:
        state = RobotState.STOPPED
    corrected = header.get("corrected", False)
    return header | {
        "state": state.value,
        "begins_at_entry": not header["way_in_lost"],
        "corrected": corrected,
        "outwards": False,
        "expected_tip": ON_PATH if corrected else None,
    }

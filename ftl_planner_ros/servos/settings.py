"""How the servos are wired to the tendons, and what they may do."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.tendons import Tendons
from ftl_planner_ros.servos.group import Gains
from ftl_planner_ros.servos.registers import MAX_SERVO_ID, TICKS_PER_TURN


def metres_per_tick(spool_radius_m: float) -> float:
    return 2 * math.pi * spool_radius_m / TICKS_PER_TURN


@dataclass(frozen=True)
class DriveSettings:
    """The driver's parameters of the same names, and the robot's tendons with their limits."""

    names: tuple[str, ...]
    travel_m: float
    speed_m_s: float
    port: str
    baud_rate: int
    ids: list[int]
    directions: list[int]
    spool_radius_m: float
    watchdog_s: float
    reply_timeout_s: float
    max_load: float
    max_temperature_c: int
    rewind_load: float
    position_p_gain: int
    position_i_gain: int
    position_d_gain: int

    def __post_init__(self) -> None:
        count = len(self.names)
        valid_ids = {servo for servo in self.ids if 0 <= servo <= MAX_SERVO_ID}
        if not len(self.ids) == len(valid_ids) == count:
            raise InvalidOptionError(
                f"'ids' is {self.ids}. Give {count} different IDs from 0 to {MAX_SERVO_ID}, "
                "one for each tendon."
            )
        if len(self.directions) != count or not set(self.directions) <= {1, -1}:
            raise InvalidOptionError(
                f"'directions' is {self.directions}. Give 1 or -1 for each of {count} tendons."
            )

    @property
    def gains(self) -> Gains:
        return Gains(self.position_p_gain, self.position_i_gain, self.position_d_gain)

    def label(self, index: int) -> str:
        return f"Servo {self.ids[index]} ({self.names[index]})"

    def labels(self, which: Array) -> str:
        return ", ".join(self.label(int(index)) for index in np.flatnonzero(which))


def complete(wiring: dict[str, Any], robot: RobotConfig) -> dict[str, Any]:
    """The fields of DriveSettings: `wiring` with its empty lists filled, and the limits."""
    names, limits = Tendons(robot).names, robot.limits
    return wiring | {
        "names": names,
        "travel_m": robot.travel_m(),
        "speed_m_s": limits.tendon_speed_m_s,
        "ids": list(wiring["ids"] or range(1, len(names) + 1)),
        "directions": list(wiring["directions"] or [1] * len(names)),
    }

"""The last check of every command, whichever goal or correction made it."""

from dataclasses import replace

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.checks import BEND_ALLOWANCE, bends_rad, check_bends, check_limits
from ftl_planner_ros.trajectory.trajectory import Trajectory

# A slow-down along a curve that is at a limit adds a little to it. The driver allows the same.
_STOP_ALLOWANCE = 1.02
# The check of a curve adds a bound for what lies between its samples. This share of a joint's
# range leaves room for that, where a curve starts at the range's end.
_START_ALLOWANCE = 1e-4
_SHARES = np.linspace(1, 0, 51)  # of an offset, which are tried in this order


class CommandGate:
    """Holds the joints to their ranges and rates, and the segments to their bends.

    A robot that stands beyond a limit may come back, but may go no further.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine, self._limits = machine, machine.limits
        more = _STOP_ALLOWANCE
        self._stop_limits = replace(
            machine.limits.scaled(more, more), jerk=more * machine.limits.jerk
        )
        self._most_rad = BEND_ALLOWANCE * machine.robot.config.limits.bend_rad

    def check(self, trajectory: Trajectory, rest: Array, stopping: bool = False) -> None:
        """Raises LIMIT_EXCEEDED for a motion, or a part of one, that began at `rest`."""
        limits = self._stop_limits if stopping else self._limits
        spare = _START_ALLOWANCE * (limits.upper - limits.lower)
        lower, upper = (
            np.minimum(limits.lower, rest - spare),
            np.maximum(limits.upper, rest + spare),
        )
        check_limits(trajectory, replace(limits, lower=lower, upper=upper))
        check_bends(trajectory, self._machine, bends_rad(self._machine, rest))

    def limit_offsets(self, positions: Array, offsets_m: Array) -> Array:
        """The largest share of these pulls that keeps each row of `positions` within the limits.

        The rows are from a trajectory that has passed `check`. The driver bounds the rates.
        """
        if self._are_allowed(positions, offsets_m[None])[0]:
            return offsets_m
        choices_m = _SHARES[:, None] * offsets_m
        return choices_m[self._are_allowed(positions, choices_m).argmax()]

    def limit_hold(self, setpoints: Array, positions: Array) -> Array:
        """A stop is never refused, so its setpoints are clipped. The robot is at `positions`."""
        limits = self._limits
        return setpoints.clip(
            np.minimum(limits.lower, positions), np.maximum(limits.upper, positions)
        )

    def _are_allowed(self, positions: Array, choices_m: Array) -> Array:
        machine = self._machine
        moved = np.repeat(positions[None], len(choices_m), axis=0)
        machine.split(moved)[1][:] += choices_m[:, None]
        travel_m = np.maximum(machine.robot.config.travel_m(), abs(machine.split(positions)[1]))
        most_rad = np.maximum(self._most_rad, bends_rad(machine, positions))
        within_travel = (abs(machine.split(moved)[1]) <= travel_m).all(axis=(1, 2))
        return within_travel & (bends_rad(machine, moved) <= most_rad).all(axis=(1, 2))

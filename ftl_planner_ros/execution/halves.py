"""Both halves together: their joint states, and one order for the two."""

from collections.abc import Callable, Generator, Sequence

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.execution.half import GoalStatus, Half, Order
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.trajectory.trajectory import Trajectory

_READY_WAIT_S = 2.0
_STILL_S = 0.06
_STILL_SHARE = 0.1  # of the rest tolerance
_HOLD_WAIT_S = 1.0


class Halves:
    """The generators wait: whoever drives them resumes them once a tick."""

    def __init__(
        self,
        machine: Machine,
        settings: ExecutionSettings,
        halves: Sequence[Half],
        clock: Callable[[], float],
    ) -> None:
        self.machine = machine
        self.settings = settings
        self.each = halves  # in the order of the machine's joints
        self.now = clock

    def obstacle(self) -> str:
        """Why no motion could start now; empty if one could."""
        return " ".join(filter(None, (self._obstacle(half) for half in self.each)))

    def having(self, *statuses: GoalStatus) -> list[Half]:
        return [half for half in self.each if half.status in statuses]

    def measure(self) -> tuple[Array, Array]:
        """The newest positions, and the time of each. Both halves must have sent some."""
        states = [state for half in self.each if (state := half.state())]
        stamps_s = [np.full(len(state.positions), state.stamp_s) for state in states]
        return np.concatenate([state.positions for state in states]), np.concatenate(stamps_s)

    def rest(self, wait_s: float = _READY_WAIT_S) -> Generator[None, None, Array]:
        """Waits for fresh states of a robot that stands still, and returns its positions."""
        deadline = self.now() + wait_s
        still = _STILL_SHARE * self.settings.rest_tolerance(self.machine)
        anchor = None
        while True:
            if not (obstacle := self.obstacle()):
                positions, stamps_s = self.measure()
                if anchor is None or any(np.abs(positions - anchor[0]) > still):
                    anchor = positions, stamps_s
                elif all(stamps_s - anchor[1] >= _STILL_S):
                    return positions
            if self.now() > deadline:
                raise NotReadyError(obstacle or "The robot is moving. Wait until it rests.")
            yield

    def send(self, trajectory: Trajectory, start_s: float) -> None:
        path = self.machine.split(self.settings.path_tolerance(self.machine))
        rest = self.machine.split(self.settings.rest_tolerance(self.machine))
        for half, *tolerances in zip(self.each, path, rest, strict=True):
            own = trajectory.select(half.joint_names)
            half.send(
                Order(own, start_s, tolerances[0], tolerances[1], self.settings.settle_time_s)
            )

    def hold(self) -> Generator[None, None, list[Half]]:
        """Stops both at once, and returns those that have not confirmed it."""
        for half in self.each:
            half.cancel()
        deadline = self.now() + _HOLD_WAIT_S
        while (going := self.having(GoalStatus.SENT, GoalStatus.ACTIVE)) and self.now() < deadline:
            yield
        return going

    def _obstacle(self, half: Half) -> str:
        if obstacle := half.obstacle():
            return obstacle
        state = half.state()
        if state is not None and abs(state.clock_offset_s) > self.settings.max_clock_offset_s:
            return (
                f"The clock of the {half.name} is {1e3 * state.clock_offset_s:.0f} ms behind this "
                "computer's. Synchronise the two, with chrony or PTP."
            )
        if state is None or abs(self.now() - state.stamp_s) > self.settings.state_timeout_s:
            return f"No fresh joint states come from the {half.name}. Check that it is running."
        return ""

"""Both halves together: their joint states, and one order for the two."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.turns import TurnCounter
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.execution.controller import Controller, GoalStatus, TrajectoryCommand, joined
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.retiming import standstill
from ftl_planner_ros.trajectory.trajectory import Trajectory

_READY_WAIT_S = 2.0
_STILL_S = 0.06
_STILL_SHARE = 0.1  # of the rest tolerance
_HOLD_WAIT_S = 1.0
BRAKING_S = 0.04
_BRAKE_ANSWER_S = 0.2
_UNCHECKED = -1.0
_BEATS = 8  # within the heartbeat's time-out


class ControllerPair:
    """The generators wait: whoever drives them resumes them once a tick."""

    def __init__(
        self,
        machine: Machine,
        settings: ExecutionSettings,
        halves: Sequence[Controller],
        clock: Callable[[], float],
        heartbeat: Callable[[float], None] = lambda _timeout_s: None,
        offset: Callable[[float, Array], None] = lambda _start_s, _pulls_m: None,
    ) -> None:
        self.machine = machine
        self.settings = settings
        self.each = halves  # in the order of the machine's joints
        self.now = clock  # steady
        self.offset = offset  # adds pulls to the motion that starts then
        self._heartbeat, self._next_beat_s = heartbeat, 0.0
        self.turns = TurnCounter(machine.arm)
        self._drivers_turns = np.zeros(len(machine.joint_names))  # less ours, in this motion

    def beat(self, moving_in_s: float | None = 0.0) -> None:
        """Promises another beat soon, or both halves are to be stopped. None ends the promise."""
        timeout_s = self.settings.heartbeat_timeout_s
        watched = moving_in_s is not None and timeout_s > 0
        if watched and not moving_in_s and self.now() < self._next_beat_s:
            return
        self._next_beat_s = self.now() + timeout_s / _BEATS if watched else 0.0
        self._heartbeat(timeout_s + (moving_in_s or 0.0) if watched else 0.0)

    def obstacle(self) -> str:
        """Why no motion could start now; empty if one could."""
        return " ".join(filter(None, (self._obstacle(half) for half in self.each)))

    def having(self, *statuses: GoalStatus) -> list[Controller]:
        return [half for half in self.each if half.status in statuses]

    def measure(self) -> tuple[Array, Array]:
        """The newest positions, and the time of each. Both halves must have sent some."""
        positions, stamps_s = joined(half.state() for half in self.each)
        return self.turns.count(positions), stamps_s

    def setpoints(self, positions: Array) -> Array:
        """Where the controllers hold a robot that rests at `positions`.

        Under a load a joint stands off its setpoint. A motion that began at the measured
        position would let it sink by as much again.
        """
        parts = []
        tolerances = self.machine.split(self.settings.path_tolerance(self.machine))
        for half, own, limit in zip(
            self.each, self.machine.split(positions), tolerances, strict=True
        ):
            setpoint = half.setpoint()
            if setpoint is not None and half is self.each[0]:
                setpoint = self.machine.arm.turned_near(setpoint, own)
            parts.append(own if setpoint is None or any(abs(setpoint - own) > limit) else setpoint)
        return np.concatenate(parts)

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

    def send(self, trajectory: Trajectory, start_s: float, continues: bool = False) -> None:
        if not continues:
            self._match_turns(trajectory.positions[0])
        for index, half in enumerate(self.each):
            half.send(self._order(index, trajectory, start_s)._replace(continues=continues))

    def send_arm(self, trajectory: Trajectory, start_s: float) -> None:
        """A change to the arm's share of the running motion."""
        self.each[0].send(self._order(0, trajectory, start_s)._replace(continues=True))

    def hold(self, setpoints: Array, sent_counts: bool) -> Generator[None, None, list[Controller]]:
        """Stops both at once, and returns those that have not confirmed it.

        On a cancel, the arm's controller holds where the arm is, so a loaded or pushed arm gives
        way by as much again. It is sent to `setpoints` instead, if it answers in time.
        `sent_counts` says that those are right even if it has yet to take its latest order.
        """
        arm, began_s = self.each[0], self.now()
        braking = False
        led = arm.status == GoalStatus.ACTIVE or (sent_counts and arm.status == GoalStatus.SENT)
        for half in self.each:
            if half is arm and led:
                point = standstill(self.machine.joint_names, setpoints)
                order = self._order(0, replace(point, times_s=np.array([BRAKING_S])), None)
                # With no tolerance and no deadline, since an abort would act as a cancel does.
                free = np.full(len(arm.joint_names), _UNCHECKED)
                arm.send(
                    order._replace(path_tolerance=free, rest_tolerance=free, settle_time_s=0.0)
                )
                braking = True
            else:
                half.cancel()
        while True:
            waited_s = self.now() - began_s
            unanswered = arm.status == GoalStatus.SENT and waited_s > _BRAKE_ANSWER_S
            if braking and (unanswered or arm.status == GoalStatus.REJECTED):
                arm.cancel()
                braking = False
            going = self.having(GoalStatus.SENT, GoalStatus.ACTIVE)
            if braking and arm.status == GoalStatus.ACTIVE and waited_s > BRAKING_S:
                going.remove(arm)
            if not going or waited_s > _HOLD_WAIT_S:
                return going
            self.beat()
            yield

    def stop_strangers(self, wait_s: float) -> Iterator[None]:
        """Cancels whatever the halves are doing for others, each as soon as it is found."""
        pending, deadline = list(self.each), self.now() + wait_s
        while (pending := [h for h in pending if not h.cancel_all()]) and self.now() < deadline:
            yield

    def clock_fault(self, half: Controller) -> str:
        state = half.state()
        if state is None or abs(state.clock_offset_s) <= self.settings.max_clock_offset_s:
            return ""
        return (
            f"The clock of the {half.name} is {1e3 * state.clock_offset_s:.0f} ms behind this "
            "computer's. Synchronise the two, with chrony or PTP."
        )

    def _match_turns(self, start: Array) -> None:
        """A goal in other turns than the controller's own could spin a continuous joint round."""
        arm, half = self.machine.arm, self.each[0]
        if arm.continuous.any() and (state := half.state()):
            theirs = state.positions if (setpoint := half.setpoint()) is None else setpoint
            self._drivers_turns[: len(theirs)] = arm.whole_turns(start[: len(theirs)], theirs)

    def _order(
        self, index: int, trajectory: Trajectory, start_s: float | None
    ) -> TrajectoryCommand:
        machine, settings = self.machine, self.settings
        return TrajectoryCommand(
            shifted(trajectory, self._drivers_turns).select(self.each[index].joint_names),
            start_s,
            machine.split(settings.path_tolerance(machine))[index],
            machine.split(settings.rest_tolerance(machine))[index],
            settings.settle_time_s,
        )

    def _obstacle(self, half: Controller) -> str:
        if obstacle := half.obstacle():
            return obstacle
        state = half.state()
        if state is None or self.now() - state.time_s > self.settings.state_timeout_s:
            return f"No fresh joint states come from the {half.name}. Check that it is running."
        return self.clock_fault(half)

"""The arm's controller and the tendon driver as one: their joint states, and every command."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.turns import TurnCounter
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.execution.motion.controller import (
    Controller,
    GoalStatus,
    TrajectoryCommand,
    joined,
)
from ftl_planner_ros.execution.motion.gate import CommandGate
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.trajectory.easing import History
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.retiming import standstill
from ftl_planner_ros.trajectory.trajectory import Trajectory

BRAKING_S = 0.04  # in which the arm is stopped after a fault
_BRAKE_ANSWER_S = 0.2  # an arm that has not accepted its brake by then is canceled
_HOLD_WAIT_S = 1.0
_READY_WAIT_S = 2.0
# The robot rests if no joint has moved by this share of its rest tolerance in this time.
_STILL_SHARE = 0.1
_STILL_S = 0.06
_UNCHECKED = -1.0  # the tolerance that a trajectory controller reads as none
_BEATS_PER_TIMEOUT = 8
_OFFSETS_AHEAD_S = np.array([0.1, 0.2])  # from sending offsets until they act, and a little after


class ControllerPair:
    """The two *halves* of the robot. A generator here waits, and is resumed once a tick.

    Every command leaves through this class, which passes it through the `CommandGate` first.

    `clock` gives steady time. `publish_heartbeat` takes the time until the next beat is late, and
    `publish_offsets` a motion's start time and the pulls that the driver is to add to it.
    """

    def __init__(
        self,
        machine: Machine,
        settings: ExecutionSettings,
        arm: Controller,
        tendons: Controller,
        clock: Callable[[], float],
        publish_heartbeat: Callable[[float], None] = lambda _timeout_s: None,
        publish_offsets: Callable[[float, Array], None] = lambda _start_s, _pulls_m: None,
    ) -> None:
        self.arm, self.halves, self.now = arm, (arm, tendons), clock
        self._machine, self._settings = machine, settings
        self._publish_heartbeat, self._publish_offsets = publish_heartbeat, publish_offsets
        self._next_beat_s = 0.0
        self._turns = TurnCounter(machine.arm)
        self._drivers_turns = np.zeros(len(machine.joint_names))  # less ours, in this motion
        self._gate = CommandGate(machine)
        # Of the latest motion: its start time, its first positions, and what the tendons follow.
        self._start_s, self._rest = 0.0, np.empty(0)
        self._trajectory: Trajectory | None = None
        self._easing = correction_easing(machine.robot.config)
        self._offsets: History | None = None  # None until this motion has been given some

    def configure(self, settings: ExecutionSettings) -> None:
        self._settings = settings

    def beat(self, moving_in_s: float = 0.0) -> None:
        """Promises another beat soon. If none comes, the driver stops both halves."""
        timeout_s = self._settings.heartbeat_timeout_s
        if not timeout_s:
            self.beat_at_rest()
        elif moving_in_s or self.now() >= self._next_beat_s:
            self._next_beat_s = self.now() + timeout_s / _BEATS_PER_TIMEOUT
            self._publish_heartbeat(timeout_s + moving_in_s)

    def beat_at_rest(self) -> None:
        """A sign of life that promises nothing."""
        self._next_beat_s = 0.0
        self._publish_heartbeat(0.0)

    def obstacle(self) -> str:
        """Why no motion could start now; empty if one could."""
        return " ".join(filter(None, (self._obstacle(half) for half in self.halves)))

    def complaints(self) -> list[str]:
        """What the halves themselves have said is wrong with them."""
        return [complaint for half in self.halves if (complaint := half.obstacle())]

    def clock_fault(self, half: Controller) -> str:
        """Says so if this half would read a start time otherwise than we do."""
        state = half.state()
        if state is None or abs(state.clock_offset_s) <= self._settings.max_clock_offset_s:
            return ""
        return (
            f"The clock of the {half.name} is {1e3 * state.clock_offset_s:.0f} ms behind this "
            "computer's. Synchronise the two, with chrony or PTP."
        )

    def having(self, *statuses: GoalStatus) -> list[Controller]:
        return [half for half in self.halves if half.status in statuses]

    @property
    def heard(self) -> bool:
        """Whether both halves have sent joint states, however old."""
        return all(half.state() for half in self.halves)

    def expect(self, positions: Array) -> None:
        """Continuous joints are next counted in the turns of the nearest of these rows."""
        self._turns.expect(positions)

    def measure(self) -> tuple[Array, Array]:
        """The newest positions, and the time of each. Both halves must have been heard."""
        positions, stamps_s = joined(half.state() for half in self.halves)
        return self._turns.count(positions), stamps_s

    def setpoints(self, positions: Array) -> Array:
        """Where the controllers hold a robot that rests at `positions`.

        Under a load a joint stands off its setpoint. A motion that began at the measured
        position would let it sink by as much again.
        """
        machine, parts = self._machine, []
        tolerances = machine.split(self._settings.path_tolerance(machine))
        for half, own, limit in zip(self.halves, machine.split(positions), tolerances, strict=True):
            setpoint = half.setpoint()
            if setpoint is not None and half is self.arm:
                setpoint = machine.arm.turned_near(setpoint, own)
            parts.append(own if setpoint is None or any(abs(setpoint - own) > limit) else setpoint)
        return np.concatenate(parts)

    def rest(self, wait_s: float = _READY_WAIT_S) -> Generator[None, None, Array]:
        """Waits for fresh states of a robot that stands still, and returns its positions."""
        deadline_s = self.now() + wait_s
        still = _STILL_SHARE * self._settings.rest_tolerance(self._machine)
        anchor = None  # the positions and stamps since which it has not moved
        while True:
            if not (obstacle := self.obstacle()):
                positions, stamps_s = self.measure()
                if anchor is None or any(np.abs(positions - anchor[0]) > still):
                    anchor = positions, stamps_s
                elif all(stamps_s - anchor[1] >= _STILL_S):
                    return positions
            if self.now() > deadline_s:
                raise NotReadyError(obstacle or "The robot is moving. Wait until it rests.")
            yield

    def start(self, trajectory: Trajectory, start_s: float) -> None:
        """Gives each half its share of a new motion, with one start time."""
        self._gate.check(trajectory, trajectory.positions[0])
        self._start_s, self._rest, self._trajectory = start_s, trajectory.positions[0], trajectory
        self._match_turns(self._rest)
        self._offsets = None
        self._easing.reset()
        for half in self.halves:
            half.send(self._command(half, trajectory, start_s))

    def slow_down(self, trajectory: Trajectory) -> None:
        """Replaces the rest of the running motion, which keeps its start time and its offsets."""
        self._gate.check(trajectory, self._rest, stopping=True)
        self._trajectory = trajectory
        for half in self.halves:
            half.send(self._command(half, trajectory, self._start_s)._replace(continues=True))

    def change_arm(self, trajectory: Trajectory) -> None:
        """The same for a change to the arm's share alone."""
        self._gate.check(trajectory, self._rest)
        self.arm.send(self._command(self.arm, trajectory, self._start_s)._replace(continues=True))

    def add_offsets(self, pulls_m: Array) -> None:
        """Has the driver ease these pulls in, on top of the running motion."""
        assert self._trajectory is not None
        coming = self._trajectory.sample(self.now() - self._start_s + _OFFSETS_AHEAD_S)
        pulls_m = self._gate.limit_offsets(coming, pulls_m)
        if self._offsets is None:
            self._offsets = History(self._easing, self.now())
        self._offsets.aim(self.now(), pulls_m)
        self._publish_offsets(self._start_s, pulls_m)

    def offset_at(self, time_s: float) -> Array:
        """What the driver has added to the latest motion by then, for every joint."""
        offset = np.zeros(len(self._machine.joint_names))
        if self._offsets is not None:
            self._machine.split(offset)[1][:] = self._offsets.at(time_s)
        return offset

    def hold(self, setpoints: Array, sent_counts: bool) -> Generator[None, None, list[Controller]]:
        """Stops both at once, and returns those that have not confirmed it.

        On a cancel, the arm's controller holds where the arm is, so a loaded or pushed arm gives
        way by as much again. It is sent to `setpoints` instead, if it answers in time.
        `sent_counts` says that those are right even if it has yet to take its latest command.
        """
        arm, began_s = self.arm, self.now()
        braking = arm.status == GoalStatus.ACTIVE or (sent_counts and arm.status == GoalStatus.SENT)
        for half in self.halves:
            if half is arm and braking:
                self._brake_arm(setpoints)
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

    def cancel_all(self, wait_s: float) -> Iterator[None]:
        """Cancels whatever the halves are doing for others, each as soon as it is found."""
        pending, deadline_s = list(self.halves), self.now() + wait_s
        while (pending := [h for h in pending if not h.cancel_all()]) and self.now() < deadline_s:
            yield

    def _brake_arm(self, setpoints: Array) -> None:
        setpoints = self._gate.limit_hold(setpoints, self.measure()[0])
        point = standstill(self._machine.joint_names, setpoints)
        command = self._command(self.arm, replace(point, times_s=np.array([BRAKING_S])), None)
        # It has no tolerance and no deadline, since an abort would act as a cancel does.
        free = np.full(len(self.arm.joint_names), _UNCHECKED)
        self.arm.send(command._replace(path_tolerance=free, rest_tolerance=free, settle_time_s=0.0))

    def _match_turns(self, start: Array) -> None:
        """A goal in other turns than the controller's own could spin a continuous joint round."""
        model = self._machine.arm
        if model.continuous.any() and (state := self.arm.state()):
            theirs = state.positions if (setpoint := self.arm.setpoint()) is None else setpoint
            self._drivers_turns[: len(theirs)] = model.whole_turns(start[: len(theirs)], theirs)

    def _command(
        self, half: Controller, trajectory: Trajectory, start_s: float | None
    ) -> TrajectoryCommand:
        machine, settings, index = self._machine, self._settings, self.halves.index(half)
        return TrajectoryCommand(
            shifted(trajectory, self._drivers_turns).select(half.joint_names),
            start_s,
            machine.split(settings.path_tolerance(machine))[index],
            machine.split(settings.rest_tolerance(machine))[index],
            settings.settle_time_s,
        )

    def _obstacle(self, half: Controller) -> str:
        if obstacle := half.obstacle():
            return obstacle
        state = half.state()
        if state is None or self.now() - state.time_s > self._settings.state_timeout_s:
            return f"No fresh joint states come from the {half.name}. Check that it is running."
        return self.clock_fault(half)

"""One motion on both halves: starting it in step, watching it, and ending it."""

from collections import deque
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.controller import Controller, GoalStatus
from ftl_planner_ros.execution.motion.controller_pair import BRAKING_S, ControllerPair
from ftl_planner_ros.execution.motion.tip_watch import TipWatch
from ftl_planner_ros.execution.settings import ExecutionSettings, describe_excess, tip_distance_m
from ftl_planner_ros.trajectory.offsetting import with_offsets
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, slowed, tail, thinned

_DELAY_PER_POINT_S = 4e-4  # for making, sending and reading the two goals
_MOST_CHANGED_POINTS = 1000  # more would take longer than a heartbeat may
_START_ATTEMPTS = 3
_ANSWER_WAIT_S = 1.0
_OVERLAP_S = 0.1  # a replacement repeats so much of the past, in case a half's clock is behind
_SLOW_DOWN_INTERVAL_S = 0.02  # reading a denser goal would hold the moving tendons up
_SLOW_DOWN_PATIENCE_S = 0.3  # for a place on the curve at which a slow-down keeps the limits
# A joint is stuck if in so many ticks it has made under this share of its commanded way, and is
# behind by over this share of its rest tolerance.
_STUCK_TICKS = 5
_STUCK_PROGRESS = 0.03
_STUCK_BEHIND = 0.2


class SupervisedMotion:
    """One trajectory from rest to rest. `time_s` is how far it has run, and is negative before.

    A slow-down and a change of the arm's share each replace the trajectory, on the same clock.
    """

    def __init__(
        self,
        machine: Machine,
        settings: ExecutionSettings,
        controllers: ControllerPair,
        motion: RetimedTrajectory,
        stop_requested: Callable[[], bool],
    ) -> None:
        self.time_s = 0.0
        self.start_s = 0.0  # on steady time
        self.running = False  # both halves have taken their goals
        self.slowing = False
        self.arm_changes = 0  # how often `move_arm` has replaced the trajectory
        self.arrived = False  # at the end of the trajectory, which a slow-down shortens
        self._machine, self._settings, self._controllers = machine, settings, controllers
        self._motion, self._stop_requested = motion, stop_requested
        self._tip, self._tolerance = TipWatch(), settings.path_tolerance(machine)
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=_STUCK_TICKS)  # measured, commanded
        self._accepted_s, self._answer_by_s = 0.0, np.inf
        self._slow_by_s = np.inf
        self._differs_from_s = 0.0  # when the arm's latest command departs from the one before

    @property
    def left_s(self) -> float:
        return self._motion.trajectory.duration_s - self.time_s

    @property
    def tip_error_m(self) -> float:
        """Of the model's tip from its command."""
        return self._tip.error_m

    def sent(self, ahead_s: Array | float = 0.0) -> Array:
        """The trajectory's positions so long from now, without the driver's offsets."""
        return self._motion.trajectory.sample(self.time_s + ahead_s)

    def commanded(self) -> Array:
        """The positions now, with those offsets."""
        return self.sent() + self._controllers.offset_at(self.start_s + self.time_s)

    def places_s(self, ahead_s: Array | float = 0.0) -> Array:
        """The times on the curve that the trajectory was cut from, so long from now."""
        own_s, source_s = self._motion.trajectory.times_s, self._motion.source_s
        return np.interp(self.time_s + ahead_s, own_s, source_s)  # type: ignore[return-value]

    def run(self) -> Iterator[None]:
        """Ends once both halves have arrived. For any other end it raises; then call `hold`."""
        yield from self._start()
        self.running = True
        controllers, stopping, doubted = self._controllers, False, False
        while len(controllers.having(GoalStatus.SUCCEEDED)) < len(controllers.halves):
            now_s = controllers.now()
            self.time_s = now_s - self.start_s
            controllers.beat(max(-self.time_s, 0.0))
            self._check_goals(now_s)
            fault = self._state_fault(now_s)
            # One more tick lets through the states that a pause of the whole computer held up.
            if fault and doubted:
                raise fault
            doubted = fault is not None
            if self._stop_requested() and not stopping:
                stopping = self._slow_down()
            yield
        self.time_s, self.arrived = self._motion.trajectory.duration_s, True
        if self.slowing:
            raise ExecutionError("CANCELED", "Slowed to rest on the path.")

    def hold(self) -> Generator[None, None, list[Controller]]:
        """Stops both at once, and returns those that have not confirmed it.

        An arm joint that is stuck is not pressed on towards its command.
        """
        now_s = self._controllers.now()
        setpoints = self._motion.trajectory.sample(now_s - self.start_s + BRAKING_S / 2)
        if len(self._recent) == _STUCK_TICKS:
            measured, commanded = self._recent[-1]
            made, asked = np.abs(np.subtract(self._recent[-1], self._recent[0]))
            tolerance = self._settings.rest_tolerance(self._machine)
            behind = abs(measured - commanded) > _STUCK_BEHIND * tolerance
            setpoints = np.where((made < _STUCK_PROGRESS * asked) & behind, measured, setpoints)
        sent_counts = now_s < self._differs_from_s + BRAKING_S
        return (yield from self._controllers.hold(setpoints, sent_counts))

    def move_arm(self, change: Array, duration_s: float) -> bool:
        """Blends this change into the rest of the arm's motion. False if that cannot be done now.

        As with a slow-down, the new goal equals the old one for a while yet.
        """
        controllers, old = self._controllers, self._motion.trajectory
        arm, points = controllers.arm, len(tail(old, self.time_s).times_s)
        times_s = controllers.now() - self.start_s + self._delay_s(points) + np.r_[0, duration_s]
        if (
            arm.status != GoalStatus.ACTIVE
            or self._stop_requested()
            or controllers.clock_fault(arm)
        ):
            return False
        if times_s[1] > old.duration_s or points > _MOST_CHANGED_POINTS:
            return False
        new = with_offsets(old, times_s, np.outer([0, 1], change))
        rest = tail(new, self.time_s - _OVERLAP_S)
        try:
            controllers.change_arm(rest)
        except ExecutionError:  # the gate has refused it, and the old motion goes on
            return False
        self._motion, self._differs_from_s = self._motion.changed(new), self.start_s + times_s[0]
        self.arm_changes += 1
        self._answer_by_s = controllers.now() + _ANSWER_WAIT_S
        return True

    def _delay_s(self, points: int) -> float:
        return self._settings.start_delay_s + _DELAY_PER_POINT_S * points

    def _start(self) -> Iterator[None]:
        """The halves stand at the first point until the start, so a cancel until then is free."""
        controllers, trajectory = self._controllers, self._motion.trajectory
        delay_s = self._delay_s(len(trajectory.times_s))
        for _ in range(_START_ATTEMPTS):
            self.start_s = self._differs_from_s = controllers.now() + delay_s
            controllers.beat(delay_s)
            controllers.start(trajectory, self.start_s)
            answer_by_s = self.start_s - delay_s / 3
            while controllers.having(GoalStatus.SENT) and controllers.now() < answer_by_s:
                yield
            for half in controllers.having(GoalStatus.REJECTED):
                reason = half.obstacle() or "Its log says why."
                raise ExecutionError("REJECTED", f"The {half.name} rejected its goal. {reason}")
            if self._stop_requested():
                raise ExecutionError("CANCELED", "Stopped before the start.")
            if not (late := controllers.having(GoalStatus.SENT)):
                self._accepted_s = controllers.now()
                return
            unconfirmed = yield from self.hold()
            if unconfirmed:
                break
            delay_s *= 3
        raise ExecutionError(
            "REJECTED", f"The {late[0].name} did not accept its goal in time. Check that it runs."
        )

    def _slow_down(self) -> bool:
        """The new goals keep the start time, and equal the old ones for a while yet.

        So it does not matter when in that while each half changes over. False means that no
        slow-down keeps the limits here, and that the next tick should try again.
        """
        for half in self._controllers.halves:
            # Its clock would give the start time another meaning now, and it would jump.
            if fault := self._controllers.clock_fault(half):
                raise ExecutionError("CANCELED", f"Stopped at once. {fault}")
        old = self._motion
        begin_s = max(self.time_s + self._settings.start_delay_s, 0.0)
        stop = slowed(old.trajectory, begin_s, self._machine.limits)
        if stop is not None:
            rest = tail(stop.trajectory, self.time_s - _OVERLAP_S)
            try:
                self._controllers.slow_down(thinned(rest, _SLOW_DOWN_INTERVAL_S))
            except ExecutionError as error:
                self._slow_by_s = min(self._slow_by_s, self.time_s + _SLOW_DOWN_PATIENCE_S)
                if self.time_s < self._slow_by_s:
                    return False
                cause = "Stopped at once, since no slow-down keeps the limits."
                raise ExecutionError("CANCELED", cause) from error
            self._differs_from_s = self.start_s + begin_s
            source_s = np.interp(stop.source_s, old.trajectory.times_s, old.source_s)
            self._motion, self.slowing = RetimedTrajectory(stop.trajectory, source_s), True
        self._answer_by_s = self._controllers.now() + _ANSWER_WAIT_S
        return True

    def _check_goals(self, now_s: float) -> None:
        end_s = now_s + self.left_s + self._settings.settle_time_s
        change = "the slow-down" if self.slowing else "a correction"
        for half in self._controllers.halves:
            code = half.fault_code
            match half.status:
                case GoalStatus.OUT_OF_TOLERANCE:
                    code, event = "TRACKING_ERROR", f"fell behind: {half.detail}"
                case GoalStatus.ABORTED:
                    event = f"aborted: {half.detail}"
                case GoalStatus.CANCELED:
                    event = "had its goal canceled by another program."
                case GoalStatus.REJECTED:
                    event = f"rejected {change}."
                case GoalStatus.SENT if now_s > self._answer_by_s:
                    event = f"did not accept {change} in time."
                case GoalStatus.ACTIVE if now_s > end_s + _ANSWER_WAIT_S:
                    event = "never reported its arrival."
                case _:
                    continue
            raise ExecutionError(code, f"The {half.name} {event}")

    def _state_fault(self, now_s: float) -> ExecutionError | None:
        for half in self._controllers.halves:
            state = half.state()
            silence_s = now_s - max(state.time_s if state else 0.0, self._accepted_s)
            if silence_s > self._settings.state_timeout_s:
                message = f"No joint states came from the {half.name} for {1e3 * silence_s:.0f} ms."
                return ExecutionError("STATE_LOST", message)
        excess = self._tracking_excess(now_s, *self._controllers.measure())
        return ExecutionError("TRACKING_ERROR", excess) if excess else None

    def _tracking_excess(self, now_s: float, positions: Array, stamps_s: Array) -> str:
        # Each half is compared with the command at the time of its own measurement.
        offset = self._controllers.offset_at(stamps_s[-1])
        commanded = self._motion.trajectory.sample(stamps_s[0] - self.start_s) + offset
        error = positions - commanded
        if stamps_s[-1] != stamps_s[0]:
            then = self._motion.trajectory.sample(stamps_s[-1] - self.start_s) + offset
            error = np.where(stamps_s == stamps_s[0], error, positions - then)
        self._recent.append((positions, positions - error))
        self._tip.note(now_s, tip_distance_m(self._machine, commanded, commanded + error))
        return describe_excess(self._machine, error, self._tolerance, "its command") or (
            self._tip.excess(self._settings.tip_tolerance_m)
        )

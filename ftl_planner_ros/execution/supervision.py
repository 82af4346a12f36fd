"""One motion on both halves: starting it in step, watching it, and ending it."""

from collections import deque
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.controller import Controller, GoalStatus
from ftl_planner_ros.execution.controller_pair import BRAKING_S, ControllerPair
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.settings import describe_excess, tip_distance_m
from ftl_planner_ros.execution.tip_watch import TipWatch
from ftl_planner_ros.trajectory.offsetting import with_offsets
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, slowed, tail, thinned

_DELAY_PER_POINT_S = 4e-4  # for making, sending and reading the two goals
_MOST_CHANGED_POINTS = 1000  # more would take longer than a heartbeat may
_START_ATTEMPTS = 3
_ANSWER_WAIT_S = 1.0
# Stuck: in these ticks it made this share of its way, and it is this share of its tolerance behind.
_STUCK_TICKS, _STILL_SHARE, _BEHIND_SHARE = 5, 0.03, 0.2
_SLOW_DOWN_INTERVAL_S = 0.02  # reading a denser goal would hold the moving tendons up


class Supervision:
    """`run` ends in silence once both halves have arrived. For any other end it raises."""

    def __init__(
        self, halves: ControllerPair, motion: RetimedTrajectory, canceled: Callable[[], bool]
    ) -> None:
        self.motion = motion
        self.slowing = False
        self.arrived = False  # at the end of `motion`, which a slow-down shortens
        self.tip = TipWatch()
        self.time_s = 0.0  # on `motion`
        self.start_s = 0.0
        self.running = False  # both halves have taken their goals
        # What a correction has added to `motion` at a time.
        self.offset_at: Callable[[float], Array | float] = lambda _time_s: 0.0
        self._halves, self._machine, self._settings = halves, halves.machine, halves.settings
        self._canceled = canceled
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=_STUCK_TICKS)  # measured, commanded
        self._accepted_s, self._answer_by_s = 0.0, np.inf
        self._differs_from_s = 0.0  # when the arm's latest order departs from what it did before

    @property
    def source_s(self) -> float:
        return self.motion.source_at(self.time_s)

    def hold(self) -> Generator[None, None, list[Controller]]:
        """Stops both at once. An arm joint that is stuck is not pressed on towards its command."""
        time_s = self._halves.now() - self.start_s + BRAKING_S / 2
        setpoints = self.motion.trajectory.sample(time_s)
        if len(self._recent) == self._recent.maxlen:
            (measured_then, commanded_then), (measured, commanded) = (
                self._recent[0],
                self._recent[-1],
            )
            still = abs(measured - measured_then) < _STILL_SHARE * abs(commanded - commanded_then)
            far = abs(measured - commanded) > _BEHIND_SHARE * self._settings.rest_tolerance(
                self._machine
            )
            setpoints = np.where(still & far, measured, setpoints)
        sent_counts = self._halves.now() < self._differs_from_s + BRAKING_S
        return (yield from self._halves.hold(setpoints, sent_counts))

    def run(self) -> Iterator[None]:
        """After an exception the caller calls `hold`."""
        yield from self._start()
        self.running = True
        halves, stopping, doubted = self._halves, False, False
        while len(halves.having(GoalStatus.SUCCEEDED)) < len(halves.each):
            now_s = halves.now()
            self.time_s = now_s - self.start_s
            halves.beat(max(-self.time_s, 0.0))
            self._check_goals(now_s)
            fault = self._state_fault(now_s)
            # One more tick lets through the states that a pause of the whole computer held up.
            if fault and doubted:
                raise fault
            doubted = fault is not None
            if self._canceled() and not stopping:
                self._slow_down()
                stopping, self._answer_by_s = True, halves.now() + _ANSWER_WAIT_S
            yield
        self.time_s, self.arrived = self.motion.trajectory.duration_s, True
        if self.slowing:
            raise ExecutionError("CANCELED", "Slowed to rest on the path.")

    def move_arm(self, change: Array, duration_s: float) -> bool:
        """Blends this change into the rest of the arm's motion, unless that would break a limit.

        As with a slow-down, the new goal equals the old one for a while yet.
        """
        halves, arm, old = self._halves, self._halves.each[0], self.motion
        points = len(tail(old.trajectory, self.time_s).times_s)
        lead_s = self._settings.start_delay_s + _DELAY_PER_POINT_S * points
        times_s = halves.now() - self.start_s + lead_s + np.array([0, duration_s])
        busy = arm.status != GoalStatus.ACTIVE or self._canceled() or halves.clock_fault(arm)
        if busy or times_s[1] > old.trajectory.duration_s or points > _MOST_CHANGED_POINTS:
            return False
        new = with_offsets(old.trajectory, times_s, np.outer([0, 1], change))
        rest = tail(new, self.time_s - 0.1)
        if self._machine.split(self._machine.limits.shares(rest))[0].max() > 1:
            return False
        halves.send_arm(rest, self.start_s)
        self.motion, self._differs_from_s = old.changed(new), self.start_s + times_s[0]
        self._answer_by_s = halves.now() + _ANSWER_WAIT_S
        return True

    def _start(self) -> Iterator[None]:
        """The halves stand at the first point until the start: a cancel until then is free."""
        halves, trajectory = self._halves, self.motion.trajectory
        delay_s = self._settings.start_delay_s + _DELAY_PER_POINT_S * len(trajectory.times_s)
        for _ in range(_START_ATTEMPTS):
            self.start_s = self._differs_from_s = halves.now() + delay_s
            halves.beat(delay_s)
            halves.send(trajectory, self.start_s)
            while halves.having(GoalStatus.SENT) and halves.now() < self.start_s - delay_s / 3:
                yield
            for half in halves.having(GoalStatus.REJECTED):
                reason = half.obstacle() or "Its log says why."
                raise ExecutionError("REJECTED", f"The {half.name} rejected its goal. {reason}")
            if self._canceled():
                raise ExecutionError("CANCELED", "Stopped before the start.")
            if not (late := halves.having(GoalStatus.SENT)):
                self._accepted_s = halves.now()
                return
            if (yield from self.hold()):
                break
            delay_s *= 3
        raise ExecutionError(
            "REJECTED", f"The {late[0].name} did not accept its goal in time. Check that it runs."
        )

    def _slow_down(self) -> None:
        """The new goals keep the start time, and equal the old ones for a while yet.

        So it does not matter when in that while each half changes over.
        """
        for half in self._halves.each:
            # Its clock would give the start time another meaning now, and it would jump.
            if fault := self._halves.clock_fault(half):
                raise ExecutionError("CANCELED", f"Stopped at once. {fault}")
        trajectory = self.motion.trajectory
        begin_s = max(self.time_s + self._settings.start_delay_s, 0.0)
        stop = slowed(trajectory, begin_s, self._machine.limits)
        if stop is not None:
            rest = thinned(tail(stop.trajectory, self.time_s - 0.1), _SLOW_DOWN_INTERVAL_S)
            self._halves.send(rest, self.start_s, continues=True)
            self._differs_from_s = self.start_s + begin_s
            source_s = np.interp(stop.source_s, trajectory.times_s, self.motion.source_s)
            self.motion, self.slowing = RetimedTrajectory(stop.trajectory, source_s), True

    def _check_goals(self, now_s: float) -> None:
        end_s = self.start_s + self.motion.trajectory.duration_s + self._settings.settle_time_s
        change = "the slow-down" if self.slowing else "a correction"
        for half in self._halves.each:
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
        for half in self._halves.each:
            state = half.state()
            silence_s = now_s - max(state.time_s if state else 0.0, self._accepted_s)
            if silence_s > self._settings.state_timeout_s:
                message = f"No joint states came from the {half.name} for {1e3 * silence_s:.0f} ms."
                return ExecutionError("STATE_LOST", message)
        excess = self._tracking_excess(now_s, *self._halves.measure())
        return ExecutionError("TRACKING_ERROR", excess) if excess else None

    def _tracking_excess(self, now_s: float, positions: Array, stamps_s: Array) -> str:
        # Each half is compared with the command at the time of its own measurement.
        offset = self.offset_at(stamps_s[-1])
        commanded = self.motion.trajectory.sample(stamps_s - self.start_s) + offset
        error = positions - np.diagonal(commanded)
        self._recent.append((positions, positions - error))
        tolerance = self._settings.path_tolerance(self._machine)
        self.tip.note(now_s, tip_distance_m(self._machine, commanded[0], commanded[0] + error))
        return describe_excess(self._machine, error, tolerance, "its command") or (
            self.tip.excess(self._settings.tip_tolerance_m)
        )

"""Sees one goal of `execute_ftl` through, so that no interruption leaves the robot moving."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.calls import require
from ftl_planner_ros.ros.clock import steady_s
from ftl_planner_ros.ros.control.liveliness import LivelinessMonitor

OnFeedback = Callable[[ExecuteFTL.Feedback], object]
_POLL_S = 0.01  # how soon a cancel is passed on
# A live executor seems gone for a moment on a busy computer, or when DDS forgets a killed one.
_GONE_S = 2.0
_LONGEST_SPIN_S = 0.1  # any longer, and it was this process that stood still
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class ExecutorClient:
    """Sends goals to the executor, one at a time, and blocks until each has ended.

    `timeout_s` bounds the waits for the executor, but not a motion. Any thread may set `canceled`
    to cancel the running goal.
    """

    def __init__(self, node: Node, timeout_s: float) -> None:
        self.action = ActionClient(node, ExecuteFTL, "execute_ftl")
        self.canceled = threading.Event()
        self._node, self._timeout_s = node, timeout_s
        self._liveliness = LivelinessMonitor(node, "execute_ftl")

    def is_served(self) -> bool:
        """Whether an executor has been found, and is not known to have died."""
        return bool(self.action.server_is_ready()) and not self._liveliness.lapsed

    def run(self, goal: ExecuteFTL.Goal, on_feedback: OnFeedback | None) -> ExecuteFTL.Result:
        """Returns the goal's result, whatever its code, or raises if the executor is lost.

        Ctrl-C, or an exception in `on_feedback`, cancels the goal, and is raised once the robot
        rests.
        """
        self.canceled.clear()
        failure = "Nothing serves execute_ftl."
        require(self._node, self.is_served, self._timeout_s, failure)
        errors: list[BaseException] = []

        def interrupt(error: BaseException) -> None:
            errors.append(error)
            self.canceled.set()

        def relay(message: Any) -> None:
            try:
                if on_feedback is not None and not errors:
                    on_feedback(message.feedback)
            except Exception as error:
                interrupt(error)

        with _deferred_interrupt(lambda: interrupt(KeyboardInterrupt())):
            handle = self._await_acceptance(self.action.send_goal_async(goal, relay))
            answer = self._await_result(handle)
        if errors:
            raise errors[0]
        if answer.status == GoalStatus.STATUS_UNKNOWN:
            raise NotReadyError("The executor has forgotten the goal. Check its status.")
        return answer.result

    def _await_acceptance(self, acceptance: Future) -> ClientGoalHandle:
        deadline_s = steady_s() + self._timeout_s
        for _ in self._spin_while_served():
            if acceptance.done():
                return acceptance.result()
            if steady_s() > deadline_s:
                break
        raise NotReadyError(
            "The executor does not answer, and may yet start the goal. Check the nodes, the "
            "namespace and ROS_DOMAIN_ID."
        )

    def _await_result(self, handle: ClientGoalHandle) -> Any:
        """Returns the response of the result service, and passes a cancel on meanwhile."""
        answers, cancel_sent = [handle.get_result_async()], False
        revivals = self._liveliness.revivals
        for _ in self._spin_while_served():
            if done := next((answer for answer in answers if answer.done()), None):
                return done.result()
            if self.canceled.is_set() and not cancel_sent:
                handle.cancel_goal_async()
                cancel_sent = True
            if self._liveliness.revivals != revivals:  # a new executor never got the first request
                revivals = self._liveliness.revivals
                answers.append(handle.get_result_async())
        handle.cancel_goal_async()  # in case it is only suspended, or out of reach
        raise NotReadyError("The executor has gone. Start it again, then resume or retract.")

    def _spin_while_served(self) -> Iterator[None]:
        """Spins the node and yields after each spin, until the executor has been gone a while."""
        absent_s = 0.0
        while absent_s < _GONE_S and self._node.executor is not None:
            began_s = steady_s()
            self._node.executor.spin_once(timeout_sec=_POLL_S)
            elapsed_s = min(steady_s() - began_s, _LONGEST_SPIN_S)
            absent_s = 0.0 if self.is_served() else absent_s + elapsed_s
            yield


@contextmanager
def _deferred_interrupt(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """Calls `on_interrupt` for each signal that would have raised a KeyboardInterrupt.

    Raised inside rclpy, that would break the wait for the robot to stop.
    """
    deferred = []
    if threading.current_thread() is threading.main_thread():  # only that one gets signals
        deferred = [n for n in _STOP_SIGNALS if signal.getsignal(n) is signal.default_int_handler]
    for number in deferred:
        signal.signal(number, lambda *_: on_interrupt())
    try:
        yield
    finally:
        for number in deferred:
            signal.signal(number, signal.default_int_handler)

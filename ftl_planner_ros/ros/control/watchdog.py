"""Stops both halves when the executor falls silent in a motion. It runs in the tendon driver."""

from rclpy.node import Node

from ftl_planner_ros.msg import Heartbeat
from ftl_planner_ros.ros.control.cancelling import GoalCanceller
from ftl_planner_ros.ros.control.polling import PollingSubscriber

HEARTBEAT = "executor/heartbeat"
_CANCEL_FOR_S = 1.0  # any later, a cancel might hit the goal of a restarted executor


class HeartbeatWatchdog:
    """Notices when the executor's heartbeat is late, and then cancels the arm's goal.

    It counts cycles of `period_s` and not seconds, so a pause of the whole computer is no silence.
    """

    def __init__(self, node: Node, period_s: float) -> None:
        self._node = node
        self._period_s = period_s
        self._subscriber = PollingSubscriber(node, Heartbeat, HEARTBEAT)
        self._arm: GoalCanceller | None = None
        self._timeout_left_s = 0.0  # none while nothing moves
        self._cancel_left_s = 0.0

    def executor_lost(self) -> bool:
        """Returns true once for each loss. Call it every cycle, so that it can stop the arm."""
        lost = False
        if (taken := self._subscriber.take()) is not None:
            self._on_heartbeat(taken[0])
        elif self._timeout_left_s > 0:
            self._timeout_left_s -= self._period_s
            lost = self._timeout_left_s <= 0
        if lost:
            self._cancel_left_s = _CANCEL_FOR_S
        self._keep_cancelling()
        return lost

    def _keep_cancelling(self) -> None:
        """Asks the arm to cancel until it confirms, or the time for that is over."""
        if self._arm is None or self._cancel_left_s <= 0:
            return
        self._cancel_left_s -= self._period_s
        if self._arm.poll() or self._cancel_left_s <= 0:
            self._cancel_left_s = 0.0
            self._arm.forget()

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        """Restarts the time-out, and finds the arm's controller before it is needed."""
        self._timeout_left_s = beat.timeout
        action = f"{beat.arm_controller}/follow_joint_trajectory"
        if beat.arm_controller and (self._arm is None or self._arm.action != action):
            self._arm = GoalCanceller(self._node, action)

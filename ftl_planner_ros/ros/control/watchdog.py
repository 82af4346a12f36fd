"""Stops both halves when the executor falls silent in a motion. It runs in the tendon driver."""

from rclpy.node import Node

from ftl_planner_ros.msg import Heartbeat
from ftl_planner_ros.ros.control.cancelling import Canceller
from ftl_planner_ros.ros.control.mailbox import Mailbox

HEARTBEAT = "executor/heartbeat"
_CANCEL_FOR_S = 1.0


class HeartbeatWatchdog:
    """It counts cycles and not seconds, so a pause of the whole computer is no silence."""

    def __init__(self, node: Node, period_s: float) -> None:
        self._node, self._period_s = node, period_s
        self._mailbox = Mailbox(node, Heartbeat, HEARTBEAT)
        self._arm: Canceller | None = None
        self._patience_s = self._cancelling_s = 0.0  # what is left of each

    def executor_lost(self) -> bool:
        """Call it every cycle. True once for each loss; it then goes on to stop the arm."""
        lost = False
        if (taken := self._mailbox.take()) is not None:
            self._hear(taken[0])
        elif self._patience_s > 0:
            self._patience_s -= self._period_s
            if lost := self._patience_s <= 0:
                self._cancelling_s = _CANCEL_FOR_S
        if self._arm is not None and self._cancelling_s > 0:
            self._cancelling_s = 0.0 if self._arm.poll() else self._cancelling_s - self._period_s
            if self._cancelling_s <= 0:
                self._arm.forget()
        return lost

    def _hear(self, beat: Heartbeat) -> None:
        self._patience_s, action = beat.timeout, f"{beat.arm_controller}/follow_joint_trajectory"
        if beat.arm_controller and (self._arm is None or self._arm.action != action):
            self._arm = Canceller(self._node, action)

"""Cancelling every goal of an action server, whoever sent it."""

from action_msgs.srv import CancelGoal
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.ros.clock import steady_s

_REPEAT_S = 0.1  # a server that has yet to find this client cannot answer it


class GoalCanceller:
    """Asks an action server to cancel all its goals, again and again until it answers."""

    def __init__(self, node: Node, action: str) -> None:
        self.action = action
        self._client = node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
        self._answers: list[Future] = []
        self._asked_s = 0.0

    @property
    def found(self) -> bool:
        """Whether DDS has discovered the server."""
        return bool(self._client.service_is_ready())

    def poll(self) -> bool:
        """Asks if it is time to. Returns true once there is an answer, and then starts anew."""
        if any(answer.done() for answer in self._answers):
            self.forget()
            return True
        if self.found and (not self._answers or steady_s() > self._asked_s + _REPEAT_S):
            self._answers.append(self._client.call_async(CancelGoal.Request()))  # no ID means all
            self._asked_s = steady_s()
        return False

    def forget(self) -> None:
        """Drops the requests so far, so that a late answer to one confirms no later cancel."""
        for answer in self._answers:
            self._client.remove_pending_request(answer)
        self._answers.clear()

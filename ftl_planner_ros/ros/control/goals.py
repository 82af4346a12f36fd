"""An action server whose goals are ended by a timer, so that its node needs no second thread."""

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.ros.control.liveliness import STATUS_QOS

_RESULT_KEPT_S = 60  # for a client that asks late; rclpy's 15 minutes would pile up


class Goal:
    """An accepted goal, which stays open until its owner calls `end`."""

    def __init__(self, handle: ServerGoalHandle) -> None:
        self.handle = handle
        self.outcome = Future()

    def end(self, result: Any, *, succeeded: bool = False, canceled: bool = False) -> None:
        """Sends the result. A goal that has neither succeeded nor been canceled is aborted."""
        self.outcome.set_result((result, succeeded, canceled))


class GoalServer:
    """Serves an action, and calls `start` with each goal that `accepts` lets in.

    `start` must copy what it needs of the goal's trajectory. Every cancel request is accepted.
    `open_goals` counts the goals whose result has yet to be sent.
    """

    def __init__(
        self,
        node: Node,
        action_type: type,
        name: str,
        start: Callable[[Goal], None],
        accepts: Callable[[Any], bool] = lambda _request: True,
    ) -> None:
        self.open_goals = 0
        self._start = start
        self._server = ActionServer(
            node,
            action_type,
            name,
            self._execute,
            goal_callback=lambda goal: (
                GoalResponse.ACCEPT if accepts(goal) else GoalResponse.REJECT
            ),
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
            status_pub_qos_profile=STATUS_QOS,
            result_timeout=_RESULT_KEPT_S,
        )

    async def _execute(self, handle: ServerGoalHandle) -> Any:
        goal = Goal(handle)
        self.open_goals += 1
        self._start(goal)
        # rclpy keeps a request for as long as its result, and the points are nearly all of it.
        handle.request.trajectory.points = []
        result, succeeded, canceled = await goal.outcome
        self.open_goals -= 1
        if succeeded:
            handle.succeed()
        elif canceled and handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

"""A half of the robot as reached over ROS: a FollowJointTrajectory server and a state topic."""

from functools import partial

import numpy as np
from action_msgs.msg import GoalStatus as RosStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance, JointTrajectoryControllerState
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.controller import GoalStatus, JointReading, TrajectoryCommand
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.cancelling import GoalCanceller
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.states import ARM_STATES, StateReader, by_name
from ftl_planner_ros.ros.control.trajectory_server import REPLACED
from ftl_planner_ros.ros.messages import to_duration, to_seconds, to_time, trajectory_to_message

Result = FollowJointTrajectory.Result
_TOLERANCE_CODES = (Result.PATH_TOLERANCE_VIOLATED, Result.GOAL_TOLERANCE_VIOLATED)
_SETPOINT_AGE_S = 0.1  # an older setpoint may be from before the last motion


class RemoteController:
    """Implements `Controller` for the action of `server` and the joint states on `topic`.

    Its owner sets `complaint` to what the half itself has said is wrong with it.

    A motion may take several commands, as when a slow-down replaces the first. Their answers
    arrive in any order, so each command has a number. `status` is that of the newest, unless an
    earlier one of the same motion has failed.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        fault_code: str,
        joint_names: tuple[str, ...],
        server: str,
        topic: str,
    ) -> None:
        self.name = name
        self.fault_code = fault_code
        self.joint_names = joint_names
        self.status = GoalStatus.SUCCEEDED
        self.detail = ""
        self.complaint = ""
        self._action = f"{server}/follow_joint_trajectory"
        self._client = ActionClient(node, FollowJointTrajectory, self._action)
        self._topic = topic
        self._states = StateReader(node, topic, joint_names)
        self._node = node
        self._canceller = GoalCanceller(node, self._action)
        self._setpoints = PollingSubscriber(
            node, JointTrajectoryControllerState, f"{server}/controller_state"
        )
        self._setpoint: tuple[float, Array] | None = None  # its steady time, and its positions
        self._handle: ClientGoalHandle | None = None  # of the last accepted command, while it runs
        self._handle_number = 0
        self._newest_number = 0
        self._motion_first_number = 0
        self._canceled_through = 0  # every command up to this number is to be canceled
        self._motion_failed = False  # a command of it has, though a later one may be running

    def state(self) -> JointReading | None:
        return self._states.newest()

    def setpoint(self) -> Array | None:
        if (taken := self._setpoints.take()) is not None:
            message = taken[0]
            time_s = to_seconds(message.header.stamp) - wall_less_steady_s(self._node)
            values = by_name(message.joint_names, message.reference.positions, self.joint_names)
            self._setpoint = (time_s, values) if np.isfinite(values).all() else None
        if self._setpoint is None or abs(steady_s() - self._setpoint[0]) > _SETPOINT_AGE_S:
            return None
        return self._setpoint[1]

    def obstacle(self) -> str:
        if not self._client.server_is_ready():
            return f"Nothing serves {self._action}. Start the {self.name}."
        self._states.newest()
        if self._topic == ARM_STATES and self._states.publisher_count() > 1:
            # Goals would reach both, as with a simulation beside the real robot.
            return f"Two arms publish {self._topic}. Stop one, or give it another namespace."
        return self.complaint or self._states.flaw

    def send(self, order: TrajectoryCommand) -> None:
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_to_message(order.trajectory))
        goal.goal_time_tolerance = to_duration(order.settle_time_s)
        for name, path, rest in zip(
            self.joint_names, order.path_tolerance, order.rest_tolerance, strict=True
        ):
            goal.path_tolerance.append(JointTolerance(name=name, position=float(path)))
            goal.goal_tolerance.append(JointTolerance(name=name, position=float(rest)))
        if order.start_s is not None:
            goal.trajectory.header.stamp = to_time(order.start_s + wall_less_steady_s(self._node))
        self._newest_number += 1
        if not order.continues:
            self._motion_first_number = self._newest_number
        self._motion_failed = False
        self.status, self.detail = GoalStatus.SENT, ""
        answer = self._client.send_goal_async(goal)
        answer.add_done_callback(partial(self._on_acceptance, self._newest_number))

    def cancel(self) -> None:
        """Cancels every command so far. `status` then follows the one that is still running."""
        self._canceled_through = self._newest_number
        if self._motion_failed and self._handle_number != self._newest_number:
            self._motion_failed, self.status = False, GoalStatus.SENT
        elif self._motion_failed and self._handle is not None:
            self._motion_failed, self.status = False, GoalStatus.ACTIVE
        if self._handle is not None:
            if self.status == GoalStatus.REJECTED:  # so it still runs the goal before that one
                self._newest_number, self.status = self._handle_number, GoalStatus.ACTIVE
            self._handle.cancel_goal_async()
            self._handle = None

    def cancel_all(self) -> bool:
        return self._canceller.poll()

    def _on_acceptance(self, number: int, answer: Future) -> None:
        """Notes whether a command was accepted, and cancels it if that was asked meanwhile."""
        handle = answer.result()
        if number == self._newest_number and not self._motion_failed:
            self.status = GoalStatus.ACTIVE if handle.accepted else GoalStatus.REJECTED
        if not handle.accepted:
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, number))
        if number <= self._canceled_through:
            handle.cancel_goal_async()
        else:
            self._handle, self._handle_number = handle, number

    def _on_result(self, number: int, answer: Future) -> None:
        """Sets `status` by how a command ended, unless a later one merely took its place."""
        if number == self._handle_number:
            self._handle = None
        status, result = answer.result().status, answer.result().result
        if self._motion_failed:
            return
        if number != self._newest_number:
            # Being replaced ends a goal as aborted, or on older controllers as canceled.
            replaced = REPLACED in result.error_string or status == RosStatus.STATUS_SUCCEEDED
            if replaced or number < self._motion_first_number or number <= self._canceled_through:
                return
            self._motion_failed = True
        self.detail = result.error_string
        # A canceled goal has the error code of success, so the status comes first.
        if status == RosStatus.STATUS_CANCELED:
            self.status = GoalStatus.CANCELED
        elif status == RosStatus.STATUS_SUCCEEDED and result.error_code == Result.SUCCESSFUL:
            self.status = GoalStatus.SUCCEEDED
        elif result.error_code in _TOLERANCE_CODES:
            self.status = GoalStatus.OUT_OF_TOLERANCE
        else:
            self.status = GoalStatus.ABORTED

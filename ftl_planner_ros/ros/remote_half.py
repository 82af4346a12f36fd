"""A half of the robot as reached over ROS: a FollowJointTrajectory server and a state topic."""

from functools import partial

from action_msgs.msg import GoalStatus as RosStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ftl_planner_ros.execution.half import GoalStatus, Order, State
from ftl_planner_ros.ros.messages import to_duration, to_time, trajectory_to_message
from ftl_planner_ros.ros.states import ARM_STATES, StateReader

Result = FollowJointTrajectory.Result
_TOLERANCE_CODES = (Result.PATH_TOLERANCE_VIOLATED, Result.GOAL_TOLERANCE_VIOLATED)


class RemoteHalf:
    """An `execution.half.Half`. `complaint` is what the half itself has said is wrong with it."""

    def __init__(
        self,
        node: Node,
        name: str,
        fault_code: str,
        joint_names: tuple[str, ...],
        server: str,
        topic: str,
    ) -> None:
        self.name, self.fault_code, self.joint_names = name, fault_code, joint_names
        self.status, self.detail, self.complaint = GoalStatus.SUCCEEDED, "", ""
        self._action = f"{server}/follow_joint_trajectory"
        self._client = ActionClient(node, FollowJointTrajectory, self._action)
        self._topic = topic
        self._states = StateReader(node, topic, joint_names)
        self._handle: ClientGoalHandle | None = None
        self._latest = 0  # orders are numbered
        self._canceled_through = self._handle_number = 0

    def state(self) -> State | None:
        return self._states.newest()

    def obstacle(self) -> str:
        if not self._client.server_is_ready():
            return f"Nothing serves {self._action}. Start the {self.name}."
        self._states.newest()
        if self._topic == ARM_STATES and self._states.publisher_count() > 1:
            # Goals would reach both, as with a simulation beside the real robot.
            return f"Two arms publish {self._topic}. Stop one, or give it another namespace."
        return self.complaint or self._states.flaw

    def send(self, order: Order) -> None:
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_to_message(order.trajectory))
        goal.trajectory.header.stamp = to_time(order.start_s)
        goal.goal_time_tolerance = to_duration(order.settle_time_s)
        for name, path, rest in zip(
            self.joint_names, order.path_tolerance, order.rest_tolerance, strict=True
        ):
            goal.path_tolerance.append(JointTolerance(name=name, position=float(path)))
            goal.goal_tolerance.append(JointTolerance(name=name, position=float(rest)))
        self._latest += 1
        self.status, self.detail = GoalStatus.SENT, ""
        answer = self._client.send_goal_async(goal)
        answer.add_done_callback(partial(self._on_answer, self._latest))

    def cancel(self) -> None:
        self._canceled_through = self._latest
        if self._handle is not None:
            if self.status == GoalStatus.REJECTED:  # so it still runs the goal before that one
                self._latest, self.status = self._handle_number, GoalStatus.ACTIVE
            self._handle.cancel_goal_async()
            self._handle = None

    def _on_answer(self, number: int, answer: Future) -> None:
        handle = answer.result()
        if number == self._latest:
            self.status = GoalStatus.ACTIVE if handle.accepted else GoalStatus.REJECTED
        if not handle.accepted:
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, number))
        if number <= self._canceled_through:
            handle.cancel_goal_async()
        else:
            self._handle, self._handle_number = handle, number

    def _on_result(self, number: int, answer: Future) -> None:
        if number == self._handle_number:
            self._handle = None
        if number != self._latest:
            return  # a replaced goal ends aborted or canceled, and sometimes late
        status, result = answer.result().status, answer.result().result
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

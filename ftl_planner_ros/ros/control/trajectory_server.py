"""Serves FollowJointTrajectory by the rules of ros2_control's JointTrajectoryController."""

from collections.abc import Callable

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.goals import Goal, GoalServer
from ftl_planner_ros.ros.messages import doubles, point_field, point_times, to_seconds
from ftl_planner_ros.trajectory.following import ActiveTrajectory, Points, Tolerances, interpolate
from ftl_planner_ros.trajectory.form import check_names, check_times

Result = FollowJointTrajectory.Result
REPLACED = "new incoming action"  # by these words the real controller tells it from a fault
_END_SPEED = float(np.finfo(np.float32).eps)  # the most that the real controller takes for rest
_FEEDBACK_PERIOD_S = 0.05  # the real controller's default
_SETPOINT_PERIOD_S = 0.025  # well within the age at which the executor distrusts a setpoint
_KEEP_DEFAULT = 0  # as a tolerance in a goal
_NO_CHECK = -1  # likewise


class TrajectoryServer:
    """Keeps the active goal. Its owner moves the joints to `trajectory` and calls `update`.

    As in the real controller, a goal's stamp is read once, and it then runs on steady time.
    `state` gives the positions and speeds that a new goal starts from. `vet` raises an FTLError to
    reject a goal, whose reason, as with the real controller, only the log can tell. `turned_near`
    brings a goal's continuous joints into the turn that they are in.
    """

    def __init__(
        self,
        node: Node,
        controller: str,
        names: tuple[str, ...],
        defaults: Tolerances,
        state: Callable[[], tuple[Array, Array]],
        vet: Callable[[ActiveTrajectory], None],
        turned_near: Callable[[Array, Array], Array] = lambda positions, _near: positions,
    ) -> None:
        self.trajectory: ActiveTrajectory | None = None
        self._node, self._names, self._defaults = node, names, defaults
        self._state, self._vet, self._turned_near = state, vet, turned_near
        self._goal: Goal | None = None
        self._accepted: dict[int, ActiveTrajectory] = {}
        self._feedback_sent_s = 0.0
        self._setpoints = node.create_publisher(
            JointTrajectoryControllerState, f"{controller}/controller_state", 1
        )
        self._setpoint_sent_s = 0.0
        action = f"{controller}/follow_joint_trajectory"
        self._server = GoalServer(node, FollowJointTrajectory, action, self._start, self._accepts)

    @property
    def idle(self) -> bool:
        """Whether every result has been sent."""
        return self._server.open_goals == 0

    def take_cancel(self) -> bool:
        """Ends the goal and returns true if a cancel was asked for. The owner then holds."""
        if self._goal is None or not self._goal.handle.is_cancel_requested:
            return False
        self._end(Result(), canceled=True)
        return True

    def update(self, time_s: float, positions: Array, velocities: Array) -> bool:
        """Judges a measurement. Returns true if that aborted the goal; the owner then holds."""
        if self._goal is None or self.trajectory is None:
            return False
        verdict = self.trajectory.judge(time_s, positions, velocities)
        if verdict is None:
            if time_s - self._feedback_sent_s >= _FEEDBACK_PERIOD_S:
                self._feedback_sent_s = time_s
                self._goal.handle.publish_feedback(
                    self._feedback(self.trajectory.setpoint(time_s), positions)
                )
            return False
        code = getattr(Result, verdict.code)
        arrived = code == Result.SUCCESSFUL
        self._end(Result(error_code=code, error_string=verdict.message), succeeded=arrived)
        return not arrived

    def publish_setpoint(self, time_s: float, setpoint: Array, positions: Array) -> None:
        """Publishes the setpoint, but only at rest and not every cycle, to spare the processor."""
        if self.trajectory is None and time_s - self._setpoint_sent_s >= _SETPOINT_PERIOD_S:
            self._setpoint_sent_s = time_s
            message = JointTrajectoryControllerState(joint_names=self._names)
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.reference.positions = doubles(setpoint)
            message.feedback.positions = doubles(positions)
            self._setpoints.publish(message)

    def abort(self, reason: str) -> None:
        """Ends the active goal, if any, with the code that the real controller aborts with."""
        self._end(Result(error_code=Result.INVALID_GOAL, error_string=reason))

    def _end(self, result: FollowJointTrajectory.Result, **how: bool) -> None:
        if self._goal is not None:
            self._goal.end(result, **how)
        self._goal = self.trajectory = None

    def _accepts(self, request: FollowJointTrajectory.Goal) -> bool:
        """Checks a goal, and keeps its trajectory for `_start`."""
        try:
            trajectory = self._read(request)
            self._vet(trajectory)
        except FTLError as error:
            self._node.get_logger().error(f"Rejected a goal: {error}")
            return False
        self._accepted[id(request)] = trajectory
        return True

    def _start(self, goal: Goal) -> None:
        self.abort(f"A {REPLACED} replaced this goal.")
        # By identity, not by order: rclpy never starts a goal whose client went away.
        self._goal, self.trajectory = goal, self._accepted.pop(id(goal.handle.request))

    def _read(self, request: FollowJointTrajectory.Goal) -> ActiveTrajectory:
        """Returns the curve from the present state through a goal's points, on steady time."""
        points = self._points(request.trajectory)
        time_s, stamp_s = steady_s(), to_seconds(request.trajectory.header.stamp)
        start_s = stamp_s - wall_less_steady_s(self._node) if stamp_s else time_s
        if start_s + points.times_s[-1] < time_s:
            raise InvalidOptionError("The trajectory ends in the past. Check the clocks.")
        with np.errstate(all="ignore"):  # the controller lets NaN in; `vet` may not
            positions, velocities = self._state()
            points = points._replace(positions=self._turned_near(points.positions, positions))
            curve = interpolate(points, time_s - start_s, positions, velocities)
        return ActiveTrajectory(self._names, start_s, curve, self._tolerances(request))

    def _points(self, message: JointTrajectory) -> Points:
        """Returns the points in this controller's order of joints, or raises if malformed."""
        check_names(message.joint_names, self._names)
        times_s = point_times(message)
        check_times(times_s)
        columns = [message.joint_names.index(name) for name in self._names]
        velocities, accelerations = (
            point_field(message, field)[:, columns]
            if any(getattr(point, field) for point in message.points)
            else None
            for field in ("velocities", "accelerations")
        )
        if velocities is not None and np.abs(velocities[-1]).max() > _END_SPEED:
            raise InvalidOptionError("The last point is not at rest. Make its speeds exactly 0.")
        return Points(
            times_s, point_field(message, "positions")[:, columns], velocities, accelerations
        )

    def _tolerances(self, request: FollowJointTrajectory.Goal) -> Tolerances:
        """Returns the defaults as a goal changes them. One bad tolerance voids all its changes."""
        path, goal, goal_time_s = self._defaults
        path, goal = path.copy(), goal.copy()
        for table, tolerances in ((path, request.path_tolerance), (goal, request.goal_tolerance)):
            for tolerance in tolerances:
                for row, value in enumerate((tolerance.position, tolerance.velocity)):
                    if tolerance.name not in self._names or not (value >= 0 or value == _NO_CHECK):
                        self._node.get_logger().error(f"Bad tolerance for '{tolerance.name}'.")
                        return self._defaults
                    if value != _KEEP_DEFAULT:
                        column = self._names.index(tolerance.name)
                        table[row, column] = np.inf if value == _NO_CHECK else value
        asked_s = to_seconds(request.goal_time_tolerance)
        if asked_s != _KEEP_DEFAULT:
            goal_time_s = np.inf if asked_s < 0 else asked_s
        return Tolerances(path, goal, goal_time_s)

    def _feedback(self, desired: Array, actual: Array) -> FollowJointTrajectory.Feedback:
        feedback = FollowJointTrajectory.Feedback(joint_names=self._names)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        feedback.desired.positions = doubles(desired)
        feedback.actual.positions = doubles(actual)
        feedback.error.positions = doubles(desired - actual)
        return feedback

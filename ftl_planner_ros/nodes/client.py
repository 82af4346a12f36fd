"""Plan and execute from Python, without the service and action plumbing."""

from collections.abc import Callable
from typing import Any, Self

import rclpy
from numpy.typing import ArrayLike
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from ftl_planner_ros import msg
from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.errors import FTLError, InvalidOptionError, NotReadyError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.ros.calls import ANSWER_POLL_S, new_context, require, spin_for, wait_until
from ftl_planner_ros.ros.control.executor_client import ExecutorClient, OnFeedback
from ftl_planner_ros.ros.control.polling import take
from ftl_planner_ros.ros.control.recovery import recover_arm, recover_tendons
from ftl_planner_ros.ros.control.stopping import stop_robot
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.messages import LATCHED, trajectory_to_message
from ftl_planner_ros.ros.names import checked_namespace
from ftl_planner_ros.ros.plan_request import plan_request
from ftl_planner_ros.ros.stop_socket import request_stop
from ftl_planner_ros.srv import PlanFTL
from ftl_planner_ros.trajectory.trajectory import Trajectory

__all__ = ["Client", "RequestError"]

_ANSWERS = QoSProfile(depth=64)  # other clients' answers pass through this queue too
_STATUS_DELAY_S = 0.05  # for a status that is on its way
_LOST_STATUS_S = 4.0  # for one that DDS must send again, which it offers every 3 s
_BUSY = "A goal is running. Wait for it, or stop it first."


class RequestError(FTLError):
    """A node's refusal or fault. `error_code` is its result code, and `code` that code's name.

    `answer` is the whole response or result, which may tell a depth.
    """

    def __init__(self, answer: Any) -> None:
        super().__init__(answer.message)
        self.answer = answer
        self.error_code: int = answer.error_code
        names = (name for name in dir(answer) if name.isupper())
        self.code = next((n for n in names if getattr(answer, n) == self.error_code), self.code)


class Client:
    """Every call blocks, and raises an FTLError unless it succeeds. For one thread, but `cancel`
    and `stop`.

    It has a ROS context of its own, so it works inside and outside other ROS programs.
    `timeout_s` bounds each wait for a node or a plan, but not a motion.
    """

    def __init__(self, namespace: str = "", timeout_s: float = 30.0) -> None:
        namespace = checked_namespace(namespace)
        self._timeout_s = timeout_s
        self._context = new_context()
        self._executor = SingleThreadedExecutor(context=self._context)
        self.node = rclpy.create_node(
            "ftl_client", namespace=namespace, context=self._context, enable_rosout=False
        )
        self._executor.add_node(self.node)
        self._planner = self.node.create_client(PlanFTL, "plan_ftl", qos_profile=_ANSWERS)
        self._goals = ExecutorClient(self.node, timeout_s)
        self._status: ExecutorStatus | None = None
        self._planned_for = ""
        self._statuses = self.node.create_subscription(
            ExecutorStatus, "executor/status", self._on_status, LATCHED
        )

    def close(self) -> None:
        if not self._context.ok():
            return
        self._executor.shutdown()
        self._goals.action.destroy()
        self.node.destroy_node()
        self._context.try_shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def plan(
        self, waypoints: ArrayLike, frame_id: str = "", *, from_here: bool = False, **options: Any
    ) -> PlanFTL.Response:
        """For (n, 3) waypoints in metres. `options` are further fields of PlanFTL's request.

        With `from_here`, an inserted robot goes on from where it rests. The waypoints still begin
        at the entry.
        """
        request = plan_request(waypoints, frame_id, options)
        if from_here:
            self._start_here(request)
        self._wait(self._planner.service_is_ready, f"Nothing serves {self._planner.service_name}.")
        answer = self._planner.call_async(request)
        failure = "The planner did not answer."
        # A limit that is no time is refused at once.
        patience_s = self._timeout_s + (request.time_limit if request.time_limit > 0 else 0.0)
        require(self.node, answer.done, patience_s, failure, ANSWER_POLL_S)
        response = _successful(answer.result())
        self._planned_for = response.machine_fingerprint
        return response

    def go_on(
        self,
        waypoints: ArrayLike,
        frame_id: str = "",
        *,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
        correct: bool = False,
        **options: Any,
    ) -> ExecuteFTL.Result:
        """Plans `from_here` and executes, from outside with an approach.

        The result's message ends with the plan's warnings.
        """
        plan = self.plan(waypoints, frame_id, from_here=True, **options)
        outside = not self._newest_status().inserted
        result = self.execute(
            plan.trajectory,
            approach=outside,
            speed=speed,
            on_feedback=on_feedback,
            correct=correct,
            lumen=plan.lumen,
        )
        result.message = " ".join([result.message, *plan.warnings])
        return result

    def execute(
        self,
        trajectory: JointTrajectory | Trajectory,
        *,
        approach: bool = False,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
        machine_fingerprint: str = "",
        correct: bool = False,
        lumen: msg.Lumen | Lumen | None = None,
    ) -> ExecuteFTL.Result:
        """Runs the `trajectory` of a response from `plan`, or of a `Plan` such as a loaded one.

        Ctrl-C, or an exception in `on_feedback`, first slows the robot to rest.
        `machine_fingerprint` is the plan's; by default that of this client's last plan.
        `correct` steers by the tracker. `lumen` is the plan's, for the log and the view.
        """
        goal = _goal_to_follow(trajectory, approach, speed)
        goal.correct, goal.lumen = bool(correct), _lumen_message(lumen)
        return self._move_as_planned(goal, on_feedback, machine_fingerprint)

    def move(
        self,
        trajectory: JointTrajectory | Trajectory,
        *,
        approach: bool = False,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
    ) -> ExecuteFTL.Result:
        """A move outside that is no way in, such as a plan's `approach`."""
        goal = _goal_to_follow(trajectory, approach, speed)
        goal.command = goal.FREE_MOVE
        return self._move_as_planned(goal, on_feedback, "")

    def resume(
        self, *, speed: float = 1.0, on_feedback: OnFeedback | None = None, correct: bool = False
    ) -> ExecuteFTL.Result:
        """Finishes the motion that was stopped. One that was corrected is so again."""
        goal = ExecuteFTL.Goal(command=ExecuteFTL.Goal.RESUME, speed=float(speed))
        goal.correct = bool(correct)
        return self._move(goal, on_feedback)

    def retract(
        self,
        *,
        depth_m: float = 0.0,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
        correct: bool = False,
    ) -> ExecuteFTL.Result:
        """Backs out until it is `depth_m` from the entry, along the way that was really taken.

        With `correct` it steers along the path instead.
        """
        goal = ExecuteFTL.Goal(command=ExecuteFTL.Goal.RETRACT, speed=float(speed))
        goal.correct, goal.depth = bool(correct), float(depth_m)
        return self._move(goal, on_feedback)

    def cancel(self) -> None:
        """From `on_feedback` or another thread: the running call slows down and raises CANCELED."""
        self._goals.canceled.set()

    def stop(self) -> str:
        """Both halves stop and hold, whoever moves them: on the path if an executor answers."""
        request_stop(self.node.get_namespace())
        return stop_robot(self.node.get_namespace(), self._context)

    def recover(self, on_step: Callable[[str], object] | None = None) -> list[str]:
        """Makes both halves ready again after a fault, without moving. Returns what it did."""
        steps, failures = [], []
        spin_for(self.node, _STATUS_DELAY_S)
        if self._goals.is_served() and self._status and self._status.busy:
            raise NotReadyError(_BUSY)
        for half in (recover_arm, recover_tendons):
            try:
                for step in half(self.node):
                    steps.append(step)
                    if on_step is not None:
                        on_step(step)
            except NotReadyError as error:
                failures.append(str(error))
        if failures:
            raise NotReadyError(" ".join(failures))
        return steps

    def status(self) -> ExecutorStatus:
        """The executor's latest status, also when it is not ready. A dead one has none."""
        spin_for(self.node, _STATUS_DELAY_S)
        return self._newest_status()

    def _newest_status(self) -> ExecutorStatus:
        for status, _ in take(self._statuses, 1):
            self._on_status(status)
        failure = f"No executor answers in the namespace {self.node.get_namespace()}."
        self._wait(lambda: self._status is not None and self._goals.is_served(), failure)
        return self._status

    def _start_here(self, request: PlanFTL.Request) -> None:
        if request.start_depth or request.start_state.position:
            raise InvalidOptionError(
                "From here, start_state and start_depth are the executor's. Leave them out."
            )
        status = self._newest_status()
        if status.busy:
            raise NotReadyError(_BUSY)
        if status.inserted and not status.positions:
            raise NotReadyError(
                "The executor cannot tell where on its way in the robot rests. Resume, or retract."
            )
        if status.inserted:
            request.start_state = JointState(name=status.joint_names, position=status.positions)
            request.start_depth = status.insertion_depth

    def _on_status(self, status: ExecutorStatus) -> None:
        self._status = status

    def _wait(self, condition: Callable[[], object], failure: str) -> None:
        require(self.node, condition, self._timeout_s, failure)

    def _move_as_planned(
        self, goal: ExecuteFTL.Goal, on_feedback: OnFeedback | None, machine_fingerprint: str
    ) -> ExecuteFTL.Result:
        planned_for = str(machine_fingerprint) or self._planned_for
        if planned_for and planned_for != (status := self._newest_status()).machine_fingerprint:
            raise InvalidOptionError(
                f"The planner's robot is not the executor's ('{status.robot}'), so its plans would "
                "move the tip elsewhere. Start both with the same robot."
            )
        goal.machine_fingerprint = planned_for
        return self._move(goal, on_feedback)

    def _move(self, goal: ExecuteFTL.Goal, on_feedback: OnFeedback | None) -> ExecuteFTL.Result:
        result = self._goals.run(goal, on_feedback)

        def agrees() -> bool:
            status = self._status
            return bool(
                status and not status.busy and status.insertion_depth == result.insertion_depth
            )

        # The status was sent first, but DDS keeps no order between topics.
        if result.error_code != result.BUSY:
            wait_until(self.node, agrees, _LOST_STATUS_S)
        return _successful(result)


def _goal_to_follow(trajectory: object, approach: bool, speed: float) -> ExecuteFTL.Goal:
    if isinstance(trajectory, Trajectory):
        trajectory = trajectory_to_message(trajectory)
    if not isinstance(trajectory, JointTrajectory):
        raise InvalidOptionError(
            f"The trajectory is of type {type(trajectory).__name__}. Give a JointTrajectory "
            "message, or a plan's `trajectory` or `approach` if it has one."
        )
    return ExecuteFTL.Goal(trajectory=trajectory, approach=bool(approach), speed=float(speed))


def _lumen_message(lumen: object) -> msg.Lumen:
    if isinstance(lumen, msg.Lumen):
        return lumen
    if lumen is None or isinstance(lumen, Lumen):
        return lumen_to_message(lumen)
    raise InvalidOptionError(f"The lumen is of type {type(lumen).__name__}. Give a plan's `lumen`.")


def _successful(answer: Any) -> Any:
    if answer.error_code:
        raise RequestError(answer)
    return answer

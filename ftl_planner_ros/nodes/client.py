"""Plan and execute from Python, without the service and action plumbing."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import rclpy
from action_msgs.msg import GoalStatus
from numpy.typing import ArrayLike
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from trajectory_msgs.msg import JointTrajectory

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.common import as_floats
from ftl_planner_ros.errors import FTLError, InvalidOptionError, NotReadyError, suggest
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.ros.calls import spin_for
from ftl_planner_ros.ros.control.recovery import recover_arm, recover_tendons
from ftl_planner_ros.ros.control.stopping import stop_robot
from ftl_planner_ros.ros.messages import LATCHED, doubles, points_to_messages
from ftl_planner_ros.ros.names import checked_namespace
from ftl_planner_ros.srv import PlanFTL

__all__ = ["Client", "RequestError"]

OnFeedback = Callable[[ExecuteFTL.Feedback], object]
_STATUS_DELAY_S = 0.05  # for a status that is on its way
_GONE_S = 2.0  # a live executor seems gone for a moment when DDS forgets a killed one
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class RequestError(FTLError):
    """A node's refusal or fault. `error_code` is its result code, and `code` that code's name."""

    def __init__(self, answer: Any) -> None:
        super().__init__(answer.message)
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
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._executor = SingleThreadedExecutor(context=self._context)
        self.node = self._new_node("ftl_client", namespace, self._executor)
        self._planner = self.node.create_client(PlanFTL, "plan_ftl")
        self._mover = ActionClient(self.node, ExecuteFTL, "execute_ftl")
        self._status: ExecutorStatus | None = None
        self._planned_for = ""
        self._cancel = threading.Event()
        self.node.create_subscription(ExecutorStatus, "executor/status", self._on_status, LATCHED)

    def close(self) -> None:
        if not self._context.ok():
            return
        self._executor.shutdown()
        self._mover.destroy()
        self.node.destroy_node()
        self._context.try_shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def plan(self, waypoints: ArrayLike, frame_id: str = "", **options: Any) -> PlanFTL.Response:
        """For (n, 3) waypoints in metres. `options` are further fields of PlanFTL's request."""
        points = as_floats(waypoints, "Waypoints")
        if points.ndim != 2 or points.shape[1] != 3:
            raise InvalidOptionError(f"Waypoints must have the shape (n, 3), not {points.shape}.")
        request = PlanFTL.Request(waypoints=points_to_messages(points))
        request.header.frame_id = str(frame_id)
        kinds = request.get_fields_and_field_types()
        for name, value in options.items():
            if name not in kinds:
                raise InvalidOptionError(f"Unknown option '{name}'. {suggest(name, kinds)}")
            if value is not None:
                setattr(request, name, _converted(name, value, kinds[name], getattr(request, name)))
        self._wait(self._planner.service_is_ready, f"Nothing serves {self._planner.service_name}.")
        answer = self._planner.call_async(request)
        self._wait(answer.done, "The planner did not answer.")
        response = _successful(answer.result())
        self._planned_for = response.machine_fingerprint
        return response

    def execute(
        self,
        trajectory: JointTrajectory,
        *,
        approach: bool = False,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
        machine_fingerprint: str = "",
        correct: bool = False,
    ) -> ExecuteFTL.Result:
        """Ctrl-C, or an exception in `on_feedback`, first slows the robot to rest.

        `machine_fingerprint` is the plan's; by default that of this client's last plan.
        `correct` steers by the tracker.
        """
        goal = ExecuteFTL.Goal(trajectory=trajectory, approach=bool(approach), speed=float(speed))
        goal.correct = bool(correct)
        return self._move_as_planned(goal, on_feedback, machine_fingerprint)

    def move(
        self,
        trajectory: JointTrajectory,
        *,
        approach: bool = False,
        speed: float = 1.0,
        on_feedback: OnFeedback | None = None,
    ) -> ExecuteFTL.Result:
        """A move outside that is no way in, such as a plan's `approach`."""
        goal = ExecuteFTL.Goal(trajectory=trajectory, approach=bool(approach), speed=float(speed))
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
        self, *, speed: float = 1.0, on_feedback: OnFeedback | None = None, correct: bool = False
    ) -> ExecuteFTL.Result:
        """Leaves along the way that was really taken, or with `correct` steers along the path."""
        goal = ExecuteFTL.Goal(command=ExecuteFTL.Goal.RETRACT, speed=float(speed))
        goal.correct = bool(correct)
        return self._move(goal, on_feedback)

    def cancel(self) -> None:
        """From `on_feedback` or another thread: the running call slows down and raises CANCELED."""
        self._cancel.set()

    def stop(self) -> str:
        """Both halves stop and hold, whoever moves them: on the path if an executor answers."""
        # With a node of its own, it need not wait for a call that is under way.
        executor = SingleThreadedExecutor(context=self._context)
        node = self._new_node("ftl_stop", self.node.get_namespace(), executor)
        try:
            return stop_robot(node)
        finally:
            executor.shutdown()
            node.destroy_node()

    def recover(self, on_step: Callable[[str], object] | None = None) -> list[str]:
        """Makes both halves ready again after a fault, without moving. Returns what it did."""
        steps, failures = [], []
        if self._mover.server_is_ready():
            spin_for(self.node, _STATUS_DELAY_S)
            if self._status and self._status.busy:
                raise NotReadyError("A goal is running. Wait for it, or stop it first.")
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
        """The executor's latest status, also when it is not ready."""
        settled = time.monotonic() + _STATUS_DELAY_S
        self._wait(
            lambda: self._status is not None and time.monotonic() > settled,
            f"No executor answers in the namespace {self.node.get_namespace()}.",
        )
        return self._status

    def _new_node(self, name: str, namespace: str, executor: SingleThreadedExecutor) -> Node:
        node = rclpy.create_node(
            name, namespace=namespace, context=self._context, enable_rosout=False
        )
        executor.add_node(node)
        return node

    def _on_status(self, status: ExecutorStatus) -> None:
        self._status = status

    def _wait(self, condition: Callable[[], object], failure: str) -> None:
        deadline = time.monotonic() + self._timeout_s
        while not condition():
            if time.monotonic() > deadline:
                raise NotReadyError(f"{failure} Check the nodes, the namespace and ROS_DOMAIN_ID.")
            self._executor.spin_once(timeout_sec=0.02)

    def _move_as_planned(
        self, goal: ExecuteFTL.Goal, on_feedback: OnFeedback | None, machine_fingerprint: str
    ) -> ExecuteFTL.Result:
        planned_for = str(machine_fingerprint) or self._planned_for
        if planned_for and planned_for != (status := self.status()).machine_fingerprint:
            raise InvalidOptionError(
                f"The planner's robot is not the executor's ('{status.robot}'), so its plans would "
                "move the tip elsewhere. Start both with the same robot."
            )
        goal.machine_fingerprint = planned_for
        return self._move(goal, on_feedback)

    def _move(self, goal: ExecuteFTL.Goal, on_feedback: OnFeedback | None) -> ExecuteFTL.Result:
        self._cancel.clear()
        self._wait(self._mover.server_is_ready, "Nothing serves execute_ftl.")
        errors: list[BaseException] = []

        def interrupt(error: BaseException) -> None:
            errors.append(error)
            self.cancel()

        def relay(message: Any) -> None:
            try:
                if on_feedback is not None and not errors:
                    on_feedback(message.feedback)
            except Exception as error:
                interrupt(error)

        with _deferred_interrupt(lambda: interrupt(KeyboardInterrupt())):
            answer = self._see_through(self._mover.send_goal_async(goal, relay))
        if errors:
            raise errors[0]
        if answer.status == GoalStatus.STATUS_UNKNOWN:
            raise NotReadyError("The executor has forgotten the goal. Check its status.")
        return _successful(answer.result)

    def _see_through(self, acceptance: Any) -> Any:
        self._wait(acceptance.done, "The executor does not answer, and may yet start the goal.")
        handle = acceptance.result()
        answer, canceled, seen_s = handle.get_result_async(), False, time.monotonic()
        while not answer.done():
            if self._cancel.is_set() and not canceled:
                handle.cancel_goal_async()
                canceled = True
            if self._mover.server_is_ready():
                seen_s = time.monotonic()
            elif time.monotonic() > seen_s + _GONE_S:
                raise NotReadyError(
                    "The executor has gone. Start it again, then resume or retract."
                )
            self._executor.spin_once(timeout_sec=0.02)
        return answer.result()


@contextmanager
def _deferred_interrupt(note: Callable[[], None]) -> Iterator[None]:
    """A KeyboardInterrupt inside rclpy would break the wait for the robot to stop."""
    main = threading.current_thread() is threading.main_thread()
    ours = [n for n in _STOP_SIGNALS if main and signal.getsignal(n) is signal.default_int_handler]
    for number in ours:
        signal.signal(number, lambda *_: note())
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.default_int_handler)


def _converted(name: str, value: Any, kind: str, default: Any) -> Any:
    """rclpy aborts the process on a value of the wrong type, even an int in a float's place."""
    if kind == "sequence<double>":
        return doubles(as_floats(value, name))
    if kind == "double" and as_floats(value, name).ndim == 0:
        return float(value)
    if kind == "boolean":
        return bool(value)
    if not isinstance(value, type(default)):
        raise InvalidOptionError(f"{name} takes a {kind}, not {value!r}.")
    return value


def _successful(answer: Any) -> Any:
    if answer.error_code:
        raise RequestError(answer)
    return answer

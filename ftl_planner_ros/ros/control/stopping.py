"""Stopping the robot from outside, with or without an executor."""

import math
import re
from contextlib import suppress

import rclpy
from action_msgs.srv import CancelGoal
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from std_srvs.srv import Trigger

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.ros.calls import DISCOVERY_S, services, wait_until
from ftl_planner_ros.ros.clock import steady_s
from ftl_planner_ros.ros.control.cancelling import GoalCanceller
from ftl_planner_ros.ros.stop_socket import listen_for_stops

_FIND_S = 1.5  # for finding the executor, once a half has been found
_ANSWER_S = 0.6  # for its answer to the cancel
_SLOW_DOWN_S = 4.0  # twice the longest slow-down
_DRIVER = "tendon_driver"
_CANCEL_SERVICE = re.compile(
    r"(?P<action>(?P<name>\w+)/follow_joint_trajectory)/_action/cancel_goal"
)
# As `messages.LATCHED`, whose module would keep the stop waiting for scipy.
_STATUS_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def accept_local_stops(executor: Node) -> None:
    """Makes each request on the executor's stop socket a cancel of its own action."""
    client = executor.create_client(CancelGoal, "execute_ftl/_action/cancel_goal")

    def cancel() -> None:
        with suppress(InvalidHandle):  # the node is ending
            client.call_async(CancelGoal.Request())

    try:
        listen_for_stops(executor.get_namespace(), cancel)
    except OSError as error:
        executor.get_logger().warning(f"'ftl stop' will be slower, with only DDS to use: {error}")


def stop_robot(namespace: str, context: rclpy.Context) -> str:
    """Stops both halves and says how, or raises a NotReadyError if one has not confirmed it.

    It has a node of its own, so it need not wait for a call that is under way in `context`.
    """
    executor = SingleThreadedExecutor(context=context)
    node = Node(
        "ftl_stop",
        namespace=namespace,
        context=context,
        enable_rosout=False,
        start_parameter_services=False,
    )
    executor.add_node(node)
    try:
        return _stop(node)
    finally:
        executor.shutdown()
        node.destroy_node()


def _stop(node: Node) -> str:
    """Lets the executor slow the robot down if it answers, and then stops the halves directly."""
    began_s = steady_s()
    statuses: list[ExecutorStatus] = []
    node.create_subscription(ExecutorStatus, "executor/status", statuses.append, _STATUS_QOS)
    executor = GoalCanceller(node, "execute_ftl")
    controllers = _TrajectoryControllers(node)
    hold = node.create_client(Trigger, f"{_DRIVER}/hold")
    holding: list[Future] = []

    def search_is_over() -> bool:
        controllers.discover()
        return executor.found or steady_s() > controllers.first_found_s + _FIND_S

    def executor_is_idle() -> bool:
        return bool(statuses) and not statuses[-1].busy

    def halted() -> bool:
        if not holding and hold.service_is_ready():  # this also ends take_up_slack
            holding.append(hold.call_async(Trigger.Request()))
        return controllers.cancel() and bool(holding) and holding[0].done()

    wait_until(node, search_is_over, DISCOVERY_S)
    answered = executor.found and wait_until(node, executor.poll, _ANSWER_S)
    on_path = answered and wait_until(node, executor_is_idle, _SLOW_DOWN_S)
    # In any case, since they may be moving for another program.
    if not wait_until(node, halted, DISCOVERY_S):
        raise NotReadyError(
            f"{' and '.join(controllers.unconfirmed()) or _DRIVER} did not confirm the stop in the "
            f"namespace {node.get_namespace()}. If the robot moves, press the stop button."
        )
    if not answered:  # one that is found late may be about to start a motion
        wait_until(node, executor.poll, began_s + DISCOVERY_S - steady_s())
    how = "on the path" if on_path else "at once, since no executor slowed them down"
    return f"Both halves stopped {how}."


class _TrajectoryControllers:
    """Finds and cancels every trajectory controller in the namespace, whatever its name."""

    def __init__(self, node: Node) -> None:
        self.first_found_s = math.inf
        self._node = node
        self._cancellers: dict[str, GoalCanceller] = {}
        self._confirmed: set[str] = set()

    def discover(self) -> None:
        """Adds the controllers that DDS has heard of since the last call."""
        for service in services(self._node):
            match = _CANCEL_SERVICE.fullmatch(service)
            if match and match["name"] not in self._cancellers:
                self._cancellers[match["name"]] = GoalCanceller(self._node, match["action"])
        if any(canceller.found for canceller in self._cancellers.values()):
            self.first_found_s = min(self.first_found_s, steady_s())

    def cancel(self) -> bool:
        """Asks those that have yet to confirm. Returns true once all have."""
        self.discover()
        for name, canceller in self._cancellers.items():
            if name not in self._confirmed and canceller.poll():
                self._confirmed.add(name)
        return not self.unconfirmed()

    def unconfirmed(self) -> list[str]:
        """Names those that have not confirmed. The driver and an arm must, even if not found."""
        found = {name for name, canceller in self._cancellers.items() if canceller.found}
        expected = found | self._confirmed | {_DRIVER}
        if expected == {_DRIVER}:
            expected.add("the arm's controller")
        return sorted(expected - self._confirmed)

"""Stopping the robot from outside, with or without an executor."""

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
from ftl_planner_ros.ros.control.cancelling import Canceller
from ftl_planner_ros.ros.stop_socket import listen_for_stops

_FIND_S = 1.5  # for finding the executor, once a half has been found
_ANSWER_S = 0.6  # and for its answer
_SLOW_DOWN_S = 4.0
_DRIVER = "tendon_driver"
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
    began_s, statuses = steady_s(), list[ExecutorStatus]()
    node.create_subscription(ExecutorStatus, "executor/status", statuses.append, _STATUS_QOS)
    executor, halves = Canceller(node, "execute_ftl"), _Halves(node)
    hold = node.create_client(Trigger, f"{_DRIVER}/hold")

    wait_until(node, lambda: steady_s() > halves.look() + _FIND_S or executor.found, DISCOVERY_S)
    answered = executor.found and wait_until(node, executor.poll, _ANSWER_S)
    on_path = answered and wait_until(
        node, lambda: statuses and not statuses[-1].busy, _SLOW_DOWN_S
    )
    holding: list[Future] = []

    def halted() -> bool:
        if not holding and hold.service_is_ready():  # this also ends take_up_slack
            holding.append(hold.call_async(Trigger.Request()))
        return halves.cancel() and bool(holding) and holding[0].done()

    # In any case, since they may be moving for another program.
    if not wait_until(node, halted, DISCOVERY_S):
        raise NotReadyError(
            f"{halves.silent() or _DRIVER} did not confirm the stop in the namespace "
            f"{node.get_namespace()}. If the robot moves, press the stop button."
        )
    if not answered:  # one that is found late may be about to start a motion
        wait_until(node, executor.poll, began_s + DISCOVERY_S - steady_s())
    how = "on the path" if on_path else "at once, since no executor slowed them down"
    return f"Both halves stopped {how}."


class _Halves:
    """Every trajectory controller in the namespace, whatever the arm's is called."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._cancellers: dict[str, Canceller] = {}
        self._stopped: set[str] = set()
        self._found_s = float("inf")

    def look(self) -> float:
        """When the first was found."""
        for service in services(self._node):
            match = re.fullmatch(r"((\w+)/follow_joint_trajectory)/_action/cancel_goal", service)
            if match and match[2] not in self._cancellers:
                self._cancellers[match[2]] = Canceller(self._node, match[1])
        if any(canceller.found for canceller in self._cancellers.values()):
            self._found_s = min(self._found_s, steady_s())
        return self._found_s

    def cancel(self) -> bool:
        self.look()
        for name, canceller in self._cancellers.items():
            if name not in self._stopped and canceller.poll():
                self._stopped.add(name)
        return not self.silent()

    def silent(self) -> str:
        missing = {
            n for n, canceller in self._cancellers.items() if canceller.found
        } - self._stopped
        if _DRIVER not in self._stopped:
            missing.add(_DRIVER)
        if not (self._stopped | missing) - {_DRIVER}:
            missing.add("the arm's controller")
        return " and ".join(sorted(missing))

"""Waiting for answers, in programs that spin their node only while they wait."""

from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.clock import steady_s

DISCOVERY_S = 4.0  # discovery is repeated every 3 s, and the first try can be lost
_POLL_S = 0.005
# For a condition that only a callback changes, which ends the wait by itself.
ANSWER_POLL_S = 0.1


def new_context() -> rclpy.Context:
    """Starts a ROS context that leaves the program's own, its arguments and its signals alone."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    return context


def wait_until(
    node: Node, condition: Callable[[], object], timeout_s: float, poll_s: float = _POLL_S
) -> bool:
    """Spins the node's executor until then. False if the time ran out."""
    deadline = steady_s() + timeout_s
    while not condition():
        if steady_s() > deadline or node.executor is None:
            return False
        node.executor.spin_once(timeout_sec=poll_s)
    return True


def require(
    node: Node,
    condition: Callable[[], object],
    timeout_s: float,
    failure: str,
    poll_s: float = _POLL_S,
) -> None:
    if not wait_until(node, condition, timeout_s, poll_s):
        raise NotReadyError(f"{failure} Check the nodes, the namespace and ROS_DOMAIN_ID.")


def spin_for(node: Node, seconds: float) -> None:
    wait_until(node, lambda: False, seconds)


def call(node: Node, kind: Any, name: str, request: Any = None, timeout_s: float = 15.0) -> Any:
    """The service's response, or a NotReadyError."""
    client = node.create_client(kind, name)
    try:
        if not wait_until(node, client.service_is_ready, timeout_s):
            raise NotReadyError(f"Nothing serves {client.service_name}. Check that its node runs.")
        answer = client.call_async(request or kind.Request())
        if not wait_until(node, answer.done, timeout_s):
            raise NotReadyError(f"{client.service_name} did not answer in {timeout_s:g} s.")
        return answer.result()
    finally:
        node.destroy_client(client)


def services(node: Node) -> set[str]:
    """The names of those within the node's namespace, relative to it, that are offered or used."""
    prefix = node.get_namespace().rstrip("/") + "/"
    names = (name for name, _ in node.get_service_names_and_types())
    return {name.removeprefix(prefix) for name in names if name.startswith(prefix)}

"""The steps that make both halves ready again after a fault. None of them moves the robot."""

from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_srvs.srv import Trigger

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.calls import DISCOVERY_S, call, services, wait_until

# One of these tells which kind of arm is in the namespace.
_ARM_SERVICES = {"sim_arm/recover", "controller_manager/list_controllers"}


def recover_arm(node: Node) -> Iterator[str]:
    """Recovers the arm. Yields each step once taken, and raises a NotReadyError if one fails."""
    if not wait_until(node, lambda: services(node) & _ARM_SERVICES, DISCOVERY_S):
        raise NotReadyError("No controller_manager is in this namespace. Start the arm's driver.")
    if "sim_arm/recover" in services(node):
        if step := call(node, Trigger, "sim_arm/recover").message:
            yield step
        return
    try:
        from ftl_planner_ros.ros.control.ros2_control import reactivate
    except ImportError as error:
        raise NotReadyError(f"{error}. Recover the arm where ros2_control is installed.") from error
    yield from reactivate(node)


def recover_tendons(node: Node) -> Iterator[str]:
    """Recovers the servos, as `recover_arm` does the arm. It never zeroes them anew."""
    summary = _driver_summary(node)
    if summary.level == DiagnosticStatus.OK:
        return
    message = _call_driver(node, "clear_fault")
    cause = summary.message.removesuffix(" Then call clear_fault.")
    yield f"Set the servos up again, and they hold. The driver had said: {cause}"
    if "restore_zero" in message:
        _call_driver(node, "restore_zero")
        yield "Restored the zero of the servos that had restarted."


def _call_driver(node: Node, service: str) -> str:
    """Returns the message of one of the driver's services, or raises if that failed."""
    response = call(node, Trigger, f"tendon_driver/{service}")
    if not response.success:
        raise NotReadyError(f"{service} failed. {response.message}")
    return str(response.message)


def _driver_summary(node: Node) -> DiagnosticStatus:
    """Waits for the driver's next diagnostics, and returns the status of the whole."""
    heard: list[DiagnosticStatus] = []

    def note(message: DiagnosticArray) -> None:
        heard.extend(status for status in message.status if status.name == "tendon_driver")

    subscription = node.create_subscription(DiagnosticArray, "diagnostics", note, 10)
    try:
        if not wait_until(node, lambda: heard, DISCOVERY_S):
            raise NotReadyError("The tendon driver sends no diagnostics. Start it again.")
    finally:
        node.destroy_subscription(subscription)
    return heard[-1]

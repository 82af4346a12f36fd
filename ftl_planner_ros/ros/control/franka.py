"""The two commands that this package gives a Franka through franka_ros2. Neither moves the arm."""

from collections.abc import Mapping

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.calls import DISCOVERY_S, call, wait_until

_RECOVERY_S = 20.0  # for each of the arm's two answers


def clear_error(node: Node, discovery_s: float = DISCOVERY_S) -> None:
    """Takes the arm out of Reflex mode, or raises a NotReadyError. An idle arm stays as it is.

    Call it before starting a controller. franka_ros2 recovers by itself only from a motion that
    the arm aborts, and an arm in Reflex mode refuses to begin one.
    """
    try:
        from franka_msgs.action import ErrorRecovery
    except ImportError as error:
        raise NotReadyError(f"{error}. Recover the arm where franka_ros2 is installed.") from error
    client = ActionClient(node, ErrorRecovery, "action_server/error_recovery")
    try:
        if wait_until(node, client.server_is_ready, discovery_s):
            sent = client.send_goal_async(ErrorRecovery.Goal())
            if wait_until(node, sent.done, _RECOVERY_S) and sent.result().accepted:
                ended = sent.result().get_result_async()
                done = wait_until(node, ended.done, _RECOVERY_S)
                if done and ended.result().status == GoalStatus.STATUS_SUCCEEDED:
                    return
    finally:
        client.destroy()
    raise NotReadyError(
        "The arm did not clear its error. Release its stop button, look at Desk, and try again."
    )


def send_thresholds(node: Node, fields: Mapping[str, list[float]], timeout_s: float) -> str | None:
    """Sends the fields of a SetFullCollisionBehavior request.

    Returns None if the arm took them, or else its reason, which names its mode.
    """
    from franka_msgs.srv import SetFullCollisionBehavior

    service = "service_server/set_full_collision_behavior"
    request = SetFullCollisionBehavior.Request(**fields)
    response = call(node, SetFullCollisionBehavior, service, request, timeout_s)
    return None if response.success else str(response.error)

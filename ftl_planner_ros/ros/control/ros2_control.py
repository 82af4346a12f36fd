"""Bringing an arm back under ros2_control, in the order that franka_ros2 documents."""

from collections.abc import Iterator

from action_msgs.msg import GoalStatus
from controller_manager_msgs.msg import ControllerState
from controller_manager_msgs.srv import (
    ListControllers,
    ListHardwareComponents,
    SetHardwareComponentState,
    SwitchController,
)
from lifecycle_msgs.msg import State
from rclpy.action import ActionClient
from rclpy.node import Node

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.calls import DISCOVERY_S, call, wait_until

_ARM_CONTROLLER = "joint_trajectory_controller/JointTrajectoryController"
_RECOVERY_S = 20.0


def reactivate(node: Node) -> Iterator[str]:
    components = call(node, ListHardwareComponents, "controller_manager/list_hardware_components")
    for component in components.component:
        if component.state.id == State.PRIMARY_STATE_ACTIVE:
            continue
        # One that stayed active would pull the arm back to its old setpoint.
        if driving := [c.name for c in _controllers(node) if c.claimed_interfaces]:
            _switch(node, deactivate_controllers=driving)
            yield f"Deactivated {', '.join(driving)}."
        if component.plugin_name.startswith("franka_hardware"):
            _clear_franka_error(node)
            yield "Cleared the arm's error."
        request = SetHardwareComponentState.Request(name=component.name)
        request.target_state.id = State.PRIMARY_STATE_ACTIVE
        service = "controller_manager/set_hardware_component_state"
        if not call(node, SetHardwareComponentState, service, request).ok:
            raise NotReadyError(f"{component.name} did not activate; controller_manager says why.")
        yield f"Activated {component.name}."
    controllers = _controllers(node)
    # Any other controller might move the arm by itself, and one that is active is someone's.
    free = not any(controller.claimed_interfaces for controller in controllers)
    names = [
        controller.name
        for controller in controllers
        if controller.state == "inactive"
        and (
            controller.type.endswith("Broadcaster") or (controller.type == _ARM_CONTROLLER and free)
        )
    ]
    if names:
        _switch(node, activate_controllers=names)
        yield f"Activated {', '.join(names)}."


def _controllers(node: Node) -> list[ControllerState]:
    return list(call(node, ListControllers, "controller_manager/list_controllers").controller)


def _switch(node: Node, **names: list[str]) -> None:
    request = SwitchController.Request(**names)
    request.strictness, request.timeout.sec = request.STRICT, 5
    answer = call(node, SwitchController, "controller_manager/switch_controller", request)
    if not answer.ok:
        raise NotReadyError(f"The controllers did not switch. {answer.message}")


def _clear_franka_error(node: Node) -> None:
    try:
        from franka_msgs.action import ErrorRecovery
    except ImportError as error:
        raise NotReadyError(f"{error}. Recover the arm where franka_ros2 is installed.") from error
    client = ActionClient(node, ErrorRecovery, "action_server/error_recovery")
    try:
        if wait_until(node, client.server_is_ready, DISCOVERY_S):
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

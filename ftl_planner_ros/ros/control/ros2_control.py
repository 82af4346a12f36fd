"""Bringing an arm back under ros2_control, in the order that franka_ros2 documents."""

from collections.abc import Iterator

from controller_manager_msgs.msg import ControllerState
from controller_manager_msgs.srv import (
    ListControllers,
    ListHardwareComponents,
    SetHardwareComponentState,
    SwitchController,
)
from lifecycle_msgs.msg import State
from rclpy.node import Node

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.calls import call
from ftl_planner_ros.ros.control import franka

_ARM_CONTROLLER = "joint_trajectory_controller/JointTrajectoryController"
_SWITCH_S = 5  # for the control loop to take a switch up


def reactivate(node: Node) -> Iterator[str]:
    """Takes the steps that are needed, yields each once it is taken, and raises at a failure."""
    service = "controller_manager/list_hardware_components"
    components = call(node, ListHardwareComponents, service).component
    stopped = [c.name for c in components if c.state.id != State.PRIMARY_STATE_ACTIVE]
    driving = [c.name for c in _controllers(node) if c.claimed_interfaces]
    if stopped and driving:  # one that stayed active would pull the arm back to its old setpoint
        _switch(node, deactivate_controllers=driving)
        yield f"Deactivated {', '.join(driving)}."
        driving = []
    # Also if the hardware is active: it notices a reflex only while a controller drives it.
    if not driving and any(c.plugin_name.startswith("franka_hardware") for c in components):
        franka.clear_error(node)
        yield "Cleared the arm's error."
    for name in stopped:
        _activate_hardware(node, name)
        yield f"Activated {name}."
    # Any other controller might move the arm by itself, and one that is driving is someone's.
    wanted = ("Broadcaster",) if driving else ("Broadcaster", _ARM_CONTROLLER)
    names = [
        c.name for c in _controllers(node) if c.state == "inactive" and c.type.endswith(wanted)
    ]
    if names:
        _switch(node, activate_controllers=names)
        yield f"Activated {', '.join(names)}."


def _activate_hardware(node: Node, name: str) -> None:
    request = SetHardwareComponentState.Request(name=name)
    request.target_state.id = State.PRIMARY_STATE_ACTIVE
    service = "controller_manager/set_hardware_component_state"
    if not call(node, SetHardwareComponentState, service, request).ok:
        raise NotReadyError(f"{name} did not activate; controller_manager says why.")


def _controllers(node: Node) -> list[ControllerState]:
    return list(call(node, ListControllers, "controller_manager/list_controllers").controller)


def _switch(node: Node, **names: list[str]) -> None:
    """Switches all the controllers that are named, or none and raises."""
    request = SwitchController.Request(**names)
    request.strictness = request.STRICT
    request.timeout.sec = _SWITCH_S
    answer = call(node, SwitchController, "controller_manager/switch_controller", request)
    if not answer.ok:
        raise NotReadyError(f"The controllers did not switch. {answer.message}")

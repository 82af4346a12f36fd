"""Upstream's own trajectory controller on ros2_control's mock hardware."""

from pathlib import Path
from xml.etree import ElementTree

import yaml

from ftl_planner_ros.arm.description import machine_urdf
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.bringup.specs import Program, find_program
from ftl_planner_ros.bringup.state_publisher import has_state_publisher, state_publisher
from ftl_planner_ros.common import share_path
from ftl_planner_ros.ros.control.states import ARM_STATES

ARM_CONTROLLER = "fr3_arm_controller"
HARDWARE = "MockArm"


def has_ros2_control() -> bool:
    return has_state_publisher() and bool(find_program("controller_manager", "ros2_control_node"))


def mock_arm(arm: Arm, folder: Path) -> list[Program]:
    """With the real arm's settings, but by position: mock hardware ignores efforts."""
    changes = {
        "controller_manager": {"thread_priority": 50},
        ARM_CONTROLLER: {"joints": list(arm.joint_names), "command_interfaces": ["position"]},
    }
    file = folder / "mock_controllers.yaml"
    file.write_text(
        yaml.safe_dump({f"/**/{n}": {"ros__parameters": c} for n, c in changes.items()})
    )
    files = (str(share_path("config", "franka_controllers.yaml")), str(file))
    remap = ("--controller-ros-args", f"--remap joint_states:={ARM_STATES}")
    return [
        state_publisher(_description(arm)),
        Program("controller_manager", "ros2_control_node", files=files),
        Program(
            "controller_manager",
            "spawner",
            arguments=("joint_state_broadcaster", ARM_CONTROLLER, *remap),
            exits=True,
        ),
    ]


def _description(arm: Arm) -> str:
    root, add = ElementTree.fromstring(machine_urdf(arm)), ElementTree.SubElement
    control = add(root, "ros2_control", name=HARDWARE, type="system")
    hardware = add(control, "hardware")
    add(hardware, "plugin").text = "mock_components/GenericSystem"
    add(hardware, "param", name="calculate_dynamics").text = "true"
    for name, home_rad in zip(arm.joint_names, arm.home.tolist(), strict=True):
        joint = add(control, "joint", name=name)
        add(joint, "command_interface", name="position")
        for interface, value in (("position", home_rad), ("velocity", 0.0)):
            state = add(joint, "state_interface", name=interface)
            add(state, "param", name="initial_value").text = repr(value)
    return ElementTree.tostring(root, encoding="unicode")

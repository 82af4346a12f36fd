"""Both halves as reached over ROS, with all that passes between the executor and the driver."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.controller_pair import ControllerPair
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.msg import Heartbeat, TendonOffsets
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.offsets import OFFSETS
from ftl_planner_ros.ros.control.remote_controller import RemoteController
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.ros.control.watchdog import HEARTBEAT
from ftl_planner_ros.ros.messages import doubles, to_time

_DRIVER = "tendon_driver"


def remote_controllers(
    node: Node, machine: Machine, settings: ExecutionSettings, arm_controller: str
) -> ControllerPair:
    heart = node.create_publisher(Heartbeat, HEARTBEAT, 1)
    offsets = node.create_publisher(TendonOffsets, OFFSETS, 1)
    arm = RemoteController(
        node, "arm", "ARM_FAULT", machine.arm.joint_names, arm_controller, ARM_STATES
    )
    names = machine.robot.tendons.names
    tendons = RemoteController(node, "tendon driver", "TENDON_FAULT", names, _DRIVER, TENDON_STATES)

    def beat(timeout_s: float) -> None:
        heart.publish(Heartbeat(timeout=timeout_s, arm_controller=arm_controller))

    def offset(start_s: float, pulls_m: Array) -> None:
        stamp = to_time(start_s + wall_less_steady_s(node))
        offsets.publish(TendonOffsets(motion_start=stamp, offsets=doubles(pulls_m)))

    def on_diagnostics(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == _DRIVER:
                tendons.complaint = "" if status.level == DiagnosticStatus.OK else status.message

    node.create_subscription(DiagnosticArray, "diagnostics", on_diagnostics, 10)
    return ControllerPair(machine, settings, arm, tendons, steady_s, beat, offset)

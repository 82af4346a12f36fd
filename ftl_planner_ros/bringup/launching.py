"""What the launch files share. Only they import it, since a pip install has no `launch`."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from launch.action import Action
from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.some_substitutions_type import SomeSubstitutionsType
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.bringup import ending
from ftl_planner_ros.bringup.loopback import loopback_environment
from ftl_planner_ros.bringup.specs import NodeSpec, Program, Spec
from ftl_planner_ros.bringup.state_publisher import OWN_TF
from ftl_planner_ros.common import share_path
from ftl_planner_ros.robot.config import DEFAULT_ROBOT, FRAME_WITHOUT_ARM, load_config
from ftl_planner_ros.ros.names import checked_namespace

SWITCH = ["true", "false"]


def common_arguments() -> list[Action]:
    return [
        DeclareLaunchArgument(
            "robot", default_value=DEFAULT_ROBOT, description="A bundled robot or a robot file."
        ),
        DeclareLaunchArgument(
            "library",
            default_value="",
            description="A shape library; empty builds the robot's own.",
        ),
        DeclareLaunchArgument("scene", default_value="", description="A file of obstacles."),
        DeclareLaunchArgument(
            "backend", default_value="", description="For IK and collisions: builtin or moveit."
        ),
        DeclareLaunchArgument("namespace", default_value="", description="For every node."),
        DeclareLaunchArgument(
            "rviz", default_value="false", choices=SWITCH, description="Start rviz."
        ),
    ]


def surroundings(context: LaunchContext) -> dict[str, str]:
    """Keyword arguments for the functions of `system`."""
    return {name: context.launch_configurations[name] for name in ("scene", "backend")}


def loopback_argument(default: SomeSubstitutionsType = "true") -> list[Action]:
    """Must come before the nodes."""
    wanted = IfCondition(LaunchConfiguration("loopback"))
    description = "Keep all ROS traffic on this computer."
    return [
        DeclareLaunchArgument(
            "loopback", default_value=default, choices=SWITCH, description=description
        ),
        *(
            SetEnvironmentVariable(name, value, condition=wanted)
            for name, value in loopback_environment().items()
        ),
    ]


@cache
def scratch_folder() -> Path:
    """It lasts as long as the launch."""
    folder = Path(tempfile.mkdtemp(prefix="ftl-launch-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def ending_prefix(node_name: str) -> str:
    return ending.node_prefix(node_name, scratch_folder())


def node_action(context: LaunchContext, node: Spec, parameter_file: str = "") -> Node:
    """A node's own parameters win over the file's."""
    if isinstance(node, NodeSpec):
        node = Program("ftl_planner_ros", node.name, node.parameters, (parameter_file,))
    return Node(
        package=node.package,
        executable=node.name,
        exec_name=node.name,  # or its output would be labelled with the prefix
        namespace=checked_namespace(context.launch_configurations["namespace"]),
        arguments=list(node.arguments),
        parameters=list(filter(None, [*node.files, _typed(node)])),
        prefix=ending_prefix(node.name) or None,
        output="screen",
    )


def node_actions(
    context: LaunchContext, nodes: Iterable[Spec], parameter_file: str = "", real_arm: bool = False
) -> list[Action]:
    """The nodes, and rviz if it was asked for. A real arm's frames are on the global topics."""
    arguments = context.launch_configurations
    namespace = checked_namespace(arguments["namespace"])
    actions = [node_action(context, node, parameter_file) for node in nodes]
    if arguments["rviz"] == "true":
        options = ["-d", str(share_path("config", "ftl.rviz")), "-f", _frame(arguments["robot"])]
        options += () if real_arm else OWN_TF
        actions.append(
            Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=options)
        )
    return actions


def _typed(node: Spec) -> dict[str, object]:
    """Or launch would read text as YAML."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in node.parameters.items()
    }


def _frame(robot: str) -> str:
    arm = load_config(robot).arm
    return Arm(arm).base_link if arm else FRAME_WITHOUT_ARM

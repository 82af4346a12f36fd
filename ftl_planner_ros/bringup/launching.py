"""What the launch files share. Only they import it, since a pip install has no `launch`."""

from collections.abc import Iterable

from launch.action import Action
from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.bringup.loopback import loopback_environment
from ftl_planner_ros.bringup.system import NodeSpec
from ftl_planner_ros.common import share_path
from ftl_planner_ros.robot.config import DEFAULT_ROBOT, FRAME_WITHOUT_ARM, load_config
from ftl_planner_ros.ros.names import checked_namespace

_SWITCH = ["true", "false"]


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
            "backend", default_value="", description="The planner's: builtin (default) or moveit."
        ),
        DeclareLaunchArgument("namespace", default_value="", description="For every node."),
        DeclareLaunchArgument(
            "rviz", default_value="false", choices=_SWITCH, description="Start rviz."
        ),
    ]


def surroundings(context: LaunchContext) -> dict[str, str]:
    """Keyword arguments for the functions of `system`."""
    return {name: context.launch_configurations[name] for name in ("scene", "backend")}


def loopback_by_default() -> list[Action]:
    """Must come before the nodes."""
    wanted = IfCondition(LaunchConfiguration("loopback"))
    description = "Keep all ROS traffic on this computer."
    return [
        DeclareLaunchArgument(
            "loopback", default_value="true", choices=_SWITCH, description=description
        ),
        *(
            SetEnvironmentVariable(name, value, condition=wanted)
            for name, value in loopback_environment().items()
        ),
    ]


def node_actions(
    context: LaunchContext, nodes: Iterable[NodeSpec], parameter_file: str = ""
) -> list[Action]:
    """The nodes, and rviz if it was asked for. A node's own parameters win over the file's."""
    arguments = context.launch_configurations
    namespace = checked_namespace(arguments["namespace"])
    actions = [
        Node(
            package="ftl_planner_ros",
            executable=node.name,
            namespace=namespace,
            parameters=[*filter(None, [parameter_file]), _typed(node)],
            output="screen",
        )
        for node in nodes
    ]
    if arguments["rviz"] == "true":
        options = ["-d", str(share_path("config", "ftl.rviz")), "-f", _frame(arguments["robot"])]
        actions.append(
            Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=options)
        )
    return actions


def _typed(node: NodeSpec) -> dict[str, ParameterValue]:
    """Or launch would read text as YAML."""
    return {name: ParameterValue(v, value_type=type(v)) for name, v in node.parameters.items()}


def _frame(robot: str) -> str:
    arm = load_config(robot).arm
    return Arm(arm).base_link if arm else FRAME_WITHOUT_ARM

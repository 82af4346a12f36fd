"""Every node on a real FR3 and real servos. Read docs/hardware.md first."""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from ftl_planner_ros.bringup.launching import common_arguments, node_actions, surroundings
from ftl_planner_ros.bringup.settings_file import check_settings_file
from ftl_planner_ros.bringup.system import hardware_nodes
from ftl_planner_ros.common import share_path
from launch import LaunchDescription


def start(context):
    arguments = context.launch_configurations
    settings = Path(arguments["settings"]).expanduser()
    nodes = hardware_nodes(
        arguments["robot"], arguments["library"], arguments["port"], **surroundings(context)
    )
    # launch only warns of a missing file, and default IDs would then pull the wrong tendons.
    check_settings_file(settings, nodes)
    bringup = Path(
        FindPackageShare("franka_bringup").perform(context), "launch", "franka.launch.py"
    )
    franka = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(bringup)),
        launch_arguments={
            "robot_type": "fr3",
            "robot_ip": arguments["robot_ip"],
            "namespace": arguments["namespace"],
            "load_gripper": "false",
            # franka_bringup's own file has no trajectory controller.
            "controllers_yaml": str(share_path("config", "franka_controllers.yaml")),
        }.items(),
    )
    controller = Node(
        package="controller_manager",
        executable="spawner",
        namespace=arguments["namespace"],
        arguments=["fr3_arm_controller"],
        output="screen",
    )
    return [GroupAction([franka]), controller, *node_actions(context, nodes, str(settings))]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument("robot_ip", description="The arm's address or host name."),
        DeclareLaunchArgument(
            "port", default_value="", description="The servo bus; empty takes the settings' port."
        ),
        DeclareLaunchArgument(
            "settings",
            default_value=str(share_path("config", "hardware.yaml")),
            description="Parameters for the tendon driver and the executor.",
        ),
    ]
    return LaunchDescription([*arguments, *common_arguments(), OpaqueFunction(function=start)])

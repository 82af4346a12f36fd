"""Every node on a real FR3 and real servos, or on stand-ins. Read docs/hardware.md first."""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import FindPackageShare

from ftl_planner_ros.bringup.launching import (
    SWITCH,
    common_arguments,
    ending_prefix,
    loopback_argument,
    node_action,
    node_actions,
    scratch_folder,
    surroundings,
)
from ftl_planner_ros.bringup.mock_arm import ARM_CONTROLLER
from ftl_planner_ros.bringup.settings_file import check_settings_file
from ftl_planner_ros.bringup.specs import Program
from ftl_planner_ros.bringup.system import FRANKA_SETUP, hardware_nodes, with_stand_ins
from ftl_planner_ros.common import share_path
from ftl_planner_ros.errors import InvalidOptionError
from launch import LaunchDescription


def franka(context, settings):
    """franka_ros2, then the collision thresholds, and only then the controller."""
    arguments = context.launch_configurations
    if not arguments["robot_ip"]:
        raise InvalidOptionError("Give robot_ip:=ADDRESS, or use_mock_hardware:=true to rehearse.")
    bringup = Path(
        FindPackageShare("franka_bringup").perform(context), "launch", "franka.launch.py"
    )
    driver = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(bringup)),
        launch_arguments={
            "robot_type": "fr3",
            "robot_ip": arguments["robot_ip"],
            "namespace": arguments["namespace"],
            "load_gripper": "false",
            # franka_bringup's own file has no trajectory controller.
            "controllers_yaml": str(share_path("config", "franka_controllers.yaml")),
            "launch-prefix": ending_prefix("ros2_control_node"),
            "launch-prefix-filter": "ros2_control_node",
        }.items(),
    )
    setup = node_action(context, FRANKA_SETUP, settings)
    controller = node_action(
        context, Program("controller_manager", "spawner", arguments=(ARM_CONTROLLER,))
    )

    def go_on(event, _context):
        return Shutdown(reason="The thresholds were not set.") if event.returncode else controller

    return [
        GroupAction([driver]),
        RegisterEventHandler(OnProcessExit(target_action=setup, on_exit=go_on)),
        setup,
    ]


def start(context):
    arguments = context.launch_configurations
    settings = Path(arguments["settings"]).expanduser()
    nodes = hardware_nodes(
        arguments["robot"], arguments["library"], arguments["port"], **surroundings(context)
    )
    # launch only warns of a missing file, and default IDs would then pull the wrong tendons.
    check_settings_file(settings, [*nodes, FRANKA_SETUP])
    mock, servos = (arguments[n] == "true" for n in ("use_mock_hardware", "use_simulated_servos"))
    nodes = with_stand_ins(nodes, scratch_folder(), arm="mock" if mock else "real", servos=servos)
    arm = [] if mock else franka(context, str(settings))
    return [*arm, *node_actions(context, nodes, str(settings), real_arm=not mock)]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(
            "robot_ip", default_value="", description="The arm's address or host name."
        ),
        DeclareLaunchArgument(
            "port", default_value="", description="The servo bus; empty takes the settings' port."
        ),
        DeclareLaunchArgument(
            "settings",
            default_value=str(share_path("config", "hardware.yaml")),
            description="Parameters for the tendon driver, the executor and the arm.",
        ),
        DeclareLaunchArgument(
            "use_mock_hardware",
            default_value="false",
            choices=SWITCH,
            description="Run the real controller on ros2_control's mock arm.",
        ),
        DeclareLaunchArgument(
            "use_simulated_servos",
            default_value=LaunchConfiguration("use_mock_hardware"),
            choices=SWITCH,
            description="Simulate the servos. By default they are whenever the arm is mock.",
        ),
        *loopback_argument(LaunchConfiguration("use_mock_hardware")),
    ]
    return LaunchDescription([*arguments, *common_arguments(), OpaqueFunction(function=start)])

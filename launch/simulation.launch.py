"""Every node on simulated hardware, as `ftl up` starts them."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from ftl_planner_ros.bringup.launching import (
    SWITCH,
    common_arguments,
    loopback_argument,
    node_actions,
    scratch_folder,
    surroundings,
)
from ftl_planner_ros.bringup.system import simulation_nodes
from launch import LaunchDescription


def start(context):
    arguments = context.launch_configurations
    twin = {"contact": arguments["contact"] == "true"} if arguments["twin"] == "true" else None
    nodes = simulation_nodes(
        arguments["robot"],
        arguments["library"],
        scratch_folder(),
        twin=twin,
        **surroundings(context),
    )
    return node_actions(context, nodes)


def generate_launch_description():
    twin = DeclareLaunchArgument(
        "twin", default_value="false", choices=SWITCH, description="With physics and a tracker."
    )
    contact = DeclareLaunchArgument(
        "contact", default_value="true", choices=SWITCH, description="The twin feels a plan's wall."
    )
    return LaunchDescription(
        [twin, contact, *common_arguments(), *loopback_argument(), OpaqueFunction(function=start)]
    )

"""Every node on simulated hardware, as `ftl up` starts them."""

from launch.actions import OpaqueFunction

from ftl_planner_ros.bringup.launching import (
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
    nodes = simulation_nodes(
        arguments["robot"], arguments["library"], scratch_folder(), **surroundings(context)
    )
    return node_actions(context, nodes)


def generate_launch_description():
    return LaunchDescription(
        [*common_arguments(), *loopback_argument(), OpaqueFunction(function=start)]
    )

"""The planner, its shape library and the markers. Nothing here can move a robot."""

from launch.actions import OpaqueFunction

from ftl_planner_ros.bringup.launching import (
    common_arguments,
    loopback_argument,
    node_actions,
    surroundings,
)
from ftl_planner_ros.bringup.system import planning_nodes
from launch import LaunchDescription


def start(context):
    arguments = context.launch_configurations
    nodes = planning_nodes(arguments["robot"], arguments["library"], **surroundings(context))
    return node_actions(context, nodes)


def generate_launch_description():
    return LaunchDescription(
        [*common_arguments(), *loopback_argument(), OpaqueFunction(function=start)]
    )

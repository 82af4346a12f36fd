"""Every node on simulated hardware, as `ftl up` starts them."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch.actions import OpaqueFunction

from ftl_planner_ros.bringup.launching import (
    common_arguments,
    loopback_by_default,
    node_actions,
    surroundings,
)
from ftl_planner_ros.bringup.system import simulation_nodes
from launch import LaunchDescription


def start(context):
    arguments = context.launch_configurations
    folder = Path(tempfile.mkdtemp(prefix="ftl-simulation-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    nodes = simulation_nodes(
        arguments["robot"], arguments["library"], folder, **surroundings(context)
    )
    return node_actions(context, nodes)


def generate_launch_description():
    return LaunchDescription(
        [*common_arguments(), *loopback_by_default(), OpaqueFunction(function=start)]
    )

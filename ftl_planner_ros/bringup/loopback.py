"""Keeps DDS on this computer. ROS's default is to multicast to the whole subnet."""

import os

from ftl_planner_ros.common import share_path

_FAST_DDS = "rmw_fastrtps_cpp"


def loopback_environment() -> dict[str, str]:
    """The variables that confine a process, which must have them before `rclpy.init`."""
    no_peers = {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    middleware = os.environ.get("RMW_IMPLEMENTATION") or _FAST_DDS
    if "fastrtps" not in middleware:
        return no_peers | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    # Under Fast DDS the range LOCALHOST still listens on every interface, hence the profile.
    return no_peers | {
        "RMW_IMPLEMENTATION": middleware,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(share_path("config", "loopback.xml")),
    }


def confine_to_loopback() -> None:
    """Confines this process and those that it starts. Call it before `rclpy.init`."""
    os.environ.update(loopback_environment())

"""Serves `execute_ftl` as the executor does, but moves nothing, and so starts quickly.

    python small_executor.py NAMESPACE [old]

A RESUME computes for five seconds with the GIL held, and a RETRACT never ends. `old` serves the
action as plain rclpy does, like an executor of an earlier release.
"""

import ctypes
import sys
from functools import partial

import rclpy
from rclpy.action import ActionServer
from rclpy.qos import DurabilityPolicy, QoSProfile

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.ros.control import goals


def start(goal):
    request = goal.handle.request
    if request.command == request.RETRACT:
        node.create_timer(0.05, partial(goal.handle.publish_feedback, ExecuteFTL.Feedback()))
        return
    if request.command == request.RESUME:
        ctypes.PyDLL(None).sleep(5)
    goal.end(ExecuteFTL.Result(message=f"{len(request.trajectory.points)} points"), succeeded=True)


def without_liveliness(*arguments, status_pub_qos_profile, **options):
    return ActionServer(*arguments, **options)


if __name__ == "__main__":
    if "old" in sys.argv[2:]:
        goals.ActionServer = without_liveliness
    rclpy.init()
    node = rclpy.create_node("executor", namespace=sys.argv[1])
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(ExecutorStatus, "~/status", latched).publish(ExecutorStatus(ready=True))
    server = goals.GoalServer(node, ExecuteFTL, "execute_ftl", start)
    rclpy.spin(node)

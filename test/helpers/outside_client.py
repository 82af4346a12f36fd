"""A program that knows only the fixed interfaces: plans, inserts, and retracts by reversal."""

import copy
import sys

import rclpy
from geometry_msgs.msg import Point
from rclpy.action import ActionClient
from rclpy.duration import Duration

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.srv import PlanFTL


def time_reversed(trajectory):
    result = copy.deepcopy(trajectory)
    result.points.reverse()
    end_ns = Duration.from_msg(trajectory.points[-1].time_from_start).nanoseconds
    for point in result.points:
        own_ns = Duration.from_msg(point.time_from_start).nanoseconds
        point.time_from_start = Duration(nanoseconds=end_ns - own_ns).to_msg()
        point.velocities = [-speed for speed in point.velocities]
    return result


def main(namespace):
    rclpy.init(args=[])
    node = rclpy.create_node("outside", namespace=namespace)

    def wait(future):
        rclpy.spin_until_future_complete(node, future, timeout_sec=60)
        return future.result()

    planner = node.create_client(PlanFTL, "plan_ftl")
    executor = ActionClient(node, ExecuteFTL, "execute_ftl")
    assert planner.wait_for_service(60) and executor.wait_for_server(60)
    waypoints = [Point(x=0.62 + 0.005 * i, y=0.0001 * i * i, z=0.51) for i in range(4)]
    plan = wait(planner.call_async(PlanFTL.Request(waypoints=waypoints)))
    print(plan.error_code, plan.message)
    for trajectory, approach in ((plan.trajectory, True), (time_reversed(plan.trajectory), False)):
        goal = ExecuteFTL.Goal(trajectory=trajectory, approach=approach)
        result = wait(wait(executor.send_goal_async(goal)).get_result_async()).result
        print(result.error_code, result.message)


if __name__ == "__main__":
    main(sys.argv[1])

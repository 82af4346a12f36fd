"""What the planner and the executor tell the visualizer, written and read."""

import numpy as np
from rclpy.node import Node

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array, Site, site_of
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros.messages import (
    LATCHED,
    doubles,
    points_from_messages,
    points_to_messages,
    poses_from_messages,
)
from ftl_planner_ros.trajectory.trajectory import Trajectory
from ftl_planner_ros.view.drawings import APPROACH_ROWS, UNTIMED_S, Course

REFUSALS = "last_refusal"
_MOST_WAYPOINTS = 300
_FARTHEST_M = 1e6


class Reporter:
    def __init__(self, node: Node, frame: str, motion_topic: str) -> None:
        self._node, self._frame = node, frame
        self._motions = node.create_publisher(PlannedMotion, motion_topic, LATCHED)
        self._refusals = node.create_publisher(Refusal, REFUSALS, LATCHED)

    def motion(self, message: PlannedMotion, approach: Trajectory | None) -> None:
        if approach is not None:
            message.approach = doubles(approach.evenly(APPROACH_ROWS))
        self._motions.publish(self._stamped(message))

    def refusal(self, error: FTLError, message: Refusal) -> None:
        message.message = str(error)
        if site := site_of(error):
            message.place, message.pair = points_to_messages(site.point_m[None]), list(site.pair)
            if site.backbone_m is not None:
                message.backbone = points_to_messages(site.backbone_m)
            if site.arm_joints is not None:
                message.arm_joints = doubles(site.arm_joints)
        self._refusals.publish(self._stamped(message))

    def _stamped(self, message: PlannedMotion | Refusal) -> PlannedMotion | Refusal:
        message.header.frame_id = self._frame
        message.header.stamp = self._node.get_clock().now().to_msg()
        return message


def path_fields(waypoints_m: Array, lumen_radii_m: Array) -> dict[str, object]:
    """Of both messages. What a request gave wrongly is left out."""
    count = len(waypoints_m)
    if not count or not (np.abs(waypoints_m) < _FARTHEST_M).all():
        return {}
    kept = np.linspace(0, count - 1, min(count, _MOST_WAYPOINTS)).round().astype(int)
    fields: dict[str, object] = {"waypoints": points_to_messages(waypoints_m[kept])}
    if len(lumen_radii_m) in (1, count) and (np.abs(lumen_radii_m) < _FARTHEST_M).all():
        fields["lumen_radius"] = doubles(np.broadcast_to(lumen_radii_m, count)[kept])
    return fields


def read_path(message: PlannedMotion | Refusal) -> tuple[Array, Array | None]:
    waypoints_m, radii_m = points_from_messages(message.waypoints), np.array(message.lumen_radius)
    return waypoints_m, radii_m if len(radii_m) == len(waypoints_m) > 1 else None


def read_site(message: Refusal) -> Site | None:
    if not message.place:
        return None
    return Site(
        points_from_messages(message.place)[0],
        points_from_messages(message.backbone) if message.backbone else None,
        np.array(message.arm_joints) if message.arm_joints else None,
        tuple(message.pair),
    )


def read_course(message: PlannedMotion, robot: Robot, machine: Machine | None) -> Course:
    def rows(values: list[float]) -> Array | None:
        return np.reshape(values, (-1, len(machine.joint_names))) if machine and values else None

    positions, steps = rows(message.positions), len(message.base_poses)
    if machine and positions is not None and not steps:
        poses, backbones_m = machine.base_poses(positions), machine.backbones(positions)
    elif steps and len(message.clarke) == steps * 2 * robot.segment_count:
        poses = poses_from_messages(message.base_poses)
        backbones_m = transform(poses, robot.shapes(np.reshape(message.clarke, (steps, -1))).points)
    else:
        raise InvalidOptionError("The plan is for another robot. Give each node the same one.")
    waypoints_m, radii_m = read_path(message)
    timed = len(message.step_times) == len(poses)
    return Course(
        waypoints_m if len(waypoints_m) > 1 else np.ascontiguousarray(backbones_m[:, -1]),
        backbones_m,
        poses,
        np.array(message.step_times) if timed else np.linspace(0, UNTIMED_S, len(poses)),
        radii_m,
        machine.split(positions)[0] if machine and positions is not None else None,
        rows(message.approach),
    )

"""What the planner and the executor tell the visualizer, written and read."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array, Site, site_of
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.stored import lumen_from_message
from ftl_planner_ros.lumen.thinning import thin_mesh, thin_tube
from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.planning.bounds.mesh import LumenMesh
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros.messages import (
    LATCHED,
    doubles,
    points_from_messages,
    points_to_messages,
    poses_from_messages,
    to_seconds,
)
from ftl_planner_ros.trajectory.trajectory import Trajectory
from ftl_planner_ros.view.drawings import APPROACH_ROWS, UNTIMED_S, Course, Failure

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

    def refusal(self, error: Exception, message: Refusal) -> None:
        """Adds the error's site, and its words unless the message has some."""
        message.message = message.message or str(error)
        if isinstance(error, FTLError) and (site := site_of(error)):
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


def refused_mesh(
    waypoints_m: Array, mesh: LumenMesh, pose: Array, robot_length_m: float
) -> Lumen | None:
    """A small copy of a refused request's mesh. None if its waypoints make no line.

    `pose` leads from the mesh's frame to the arm's, in which the waypoints lie.
    """
    if len(waypoints_m) < 2 or not (np.abs(waypoints_m) < _FARTHEST_M).all():
        return None
    line_m = thin_tube(np.c_[waypoints_m, np.zeros(len(waypoints_m))])[0][:, :3].copy()
    stations_m = transform(np.linalg.inv(pose), line_m)
    vertices_m, faces, error_m = thin_mesh(mesh, stations_m, robot_length_m)
    with suppress(InvalidOptionError):
        return Lumen(line_m, None, transform(pose, vertices_m), faces, error_m)
    return None


def headline(message: Refusal) -> str:
    """What failed, with its code and the local time."""
    what = "Goal failed" if message.from_executor else "Request refused"
    when = time.strftime("%H:%M:%S", time.localtime(to_seconds(message.header.stamp)))
    return f"{what} at {when}" + (f" ({message.code})" if message.code else "")


def read_failure(message: Refusal) -> Failure:
    waypoints_m, lumen = points_from_messages(message.waypoints), _read_lumen(message)
    return Failure(headline(message), message.message, waypoints_m, lumen, _read_site(message))


def _read_lumen(message: PlannedMotion | Refusal) -> Lumen | None:
    """With the radii at the waypoints, if it has none. A wall that was refused may be malformed."""
    waypoints_m, radii_m = points_from_messages(message.waypoints), np.array(message.lumen_radius)
    lumen = None
    with suppress(InvalidOptionError):
        lumen = lumen_from_message(message.lumen)
        if len(radii_m) and lumen is None:
            lumen = Lumen(waypoints_m, radii_m)
        elif len(radii_m) and lumen and lumen.radii_m is None:
            lumen = replace(lumen, centreline_m=waypoints_m, radii_m=radii_m)
    return lumen


def _read_site(message: Refusal) -> Site | None:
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
    waypoints_m = points_from_messages(message.waypoints)
    timed = len(message.step_times) == len(poses)
    return Course(
        waypoints_m if len(waypoints_m) > 1 else np.ascontiguousarray(backbones_m[:, -1]),
        backbones_m,
        poses,
        np.array(message.step_times) if timed else np.linspace(0, UNTIMED_S, len(poses)),
        _read_lumen(message),
        machine.split(positions)[0] if machine and positions is not None else None,
        rows(message.approach),
    )

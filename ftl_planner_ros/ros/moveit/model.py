"""The machine as MoveIt is told of it. This needs no MoveIt."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from ftl_planner_ros.arm.description import UNIT_LINK, machine_urdf
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.collision.parts import ignored_pairs
from ftl_planner_ros.common import Array, share_path
from ftl_planner_ros.paths.polyline import interpolate
from ftl_planner_ros.storage.yaml_file import load_yaml

GROUP = "arm"
_SPHERES = 32


def moveit_parameters(arm: Arm, padding_m: float) -> dict[str, Any]:
    return load_yaml(share_path("config", "moveit", "moveit.yaml")) | {
        "robot_description": machine_urdf(arm),
        "robot_description_semantic": _srdf(arm),
        "robot_description_planning": {"default_robot_padding": float(padding_m)},
    }


def body_spheres(
    machine: Machine, positions: Array, cuts_m: list[float]
) -> Iterator[tuple[Array, float]]:
    """Centres in UNIT_LINK's frame and a radius, to enclose the body between each two cuts."""
    robot = machine.robot
    points = robot.model.shapes_from_pulls(np.array(machine.split(positions[None])[1])).points[0]
    arcs_m = np.linspace(0, robot.length_m, len(points))
    for start_m, end_m in pairwise(cuts_m):
        count = max(1, round(_SPHERES * (end_m - start_m) / robot.length_m))
        step_m = (end_m - start_m) / count
        centres = interpolate(start_m + (np.arange(count) + 0.5) * step_m, arcs_m, points)
        yield centres, float(np.hypot(robot.config.body_radius_m, step_m / 2))


def corners(path: Array) -> Array:
    """The inner points at which a polyline turns. OMPL fills its straight lines with more."""
    path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]
    steps = np.diff(path, axis=0)
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    return path[1:-1][np.linalg.norm(np.diff(directions, axis=0), axis=1) > 1e-6]


def _srdf(arm: Arm) -> str:
    """It leaves out the same pairs as the built-in check."""
    root = Element("robot", name=arm.model.name)
    group = SubElement(root, "group", name=GROUP)
    SubElement(group, "chain", base_link=arm.base_link, tip_link=arm.config.flange_link)
    joints = {
        frame.name: sum(joint in arm.joint_ids for joint in arm.model.supports[frame.parentJoint])
        for frame in arm.model.frames
        if frame.type == pin.FrameType.BODY
    }
    ignored = ignored_pairs(arm)
    pairs = [
        (a, b)
        for a, b in combinations(joints, 2)
        if abs(joints[a] - joints[b]) < 2 or frozenset((a, b)) in ignored
    ]
    pairs += [(link, UNIT_LINK) for link, count in joints.items() if count == len(arm.joint_ids)]
    for a, b in pairs:
        SubElement(root, "disable_collisions", link1=a, link2=b, reason="Never")
    return tostring(root, encoding="unicode")

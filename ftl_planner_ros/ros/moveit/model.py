"""The machine as MoveIt is told of it. This needs no MoveIt."""

from itertools import combinations
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np
import pinocchio as pin

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.collision.parts import ignored_pairs
from ftl_planner_ros.common import Array, share_path
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.storage.yaml_file import load_yaml

GROUP = "arm"
UNIT_LINK = "actuation_unit"  # its frame is the continuum robot's base
_SPHERES = 24


def moveit_parameters(arm: Arm, padding_m: float) -> dict[str, Any]:
    return load_yaml(share_path("config", "moveit", "moveit.yaml")) | {
        "robot_description": _urdf(arm),
        "robot_description_semantic": _srdf(arm),
        "robot_description_planning": {"default_robot_padding": float(padding_m)},
    }


def body_spheres(machine: Machine, positions: Array, exempt_m: float) -> tuple[Array, float]:
    """Centres in UNIT_LINK's frame, and a radius, that enclose the body up to its exempt part."""
    robot, count = machine.robot, machine.robot.config.backbone_intervals
    world = machine.backbones(positions[None])[0]
    points = transform(np.linalg.inv(machine.base_poses(positions[None])[0]), world)
    outside_m = max(robot.length_m - exempt_m, 0.0)
    places = (np.arange(_SPHERES) + 0.5) / _SPHERES * outside_m / robot.length_m * count
    centres = np.column_stack([np.interp(places, range(count + 1), axis) for axis in points.T])
    return centres, robot.config.body_radius_m + outside_m / _SPHERES / 2


def corners(path: Array) -> Array:
    """The inner points at which a polyline turns. OMPL fills its straight lines with more."""
    path = path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]
    steps = np.diff(path, axis=0)
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    return path[1:-1][np.linalg.norm(np.diff(directions, axis=0), axis=1) > 1e-6]


def _urdf(arm: Arm) -> str:
    """The arm's own, with the actuation unit fixed to the flange."""
    root, config = fromstring(arm.urdf), arm.config
    for mesh in root.iter("mesh"):
        if "://" not in (name := mesh.get("filename", "")):
            mesh.set("filename", f"file://{(arm.urdf_path.parent / name).resolve()}")
    unit = config.actuation_unit
    collision = SubElement(SubElement(root, "link", name=UNIT_LINK), "collision")
    SubElement(collision, "origin", xyz=_text(unit.pose.xyz_m), rpy=_text(unit.pose.rpy_rad))
    SubElement(SubElement(collision, "geometry"), "box", size=_text(unit.size_m))
    joint = SubElement(root, "joint", name=f"{UNIT_LINK}_mount", type="fixed")
    SubElement(joint, "parent", link=config.flange_link)
    SubElement(joint, "child", link=UNIT_LINK)
    SubElement(joint, "origin", xyz=_text(config.mount.xyz_m), rpy=_text(config.mount.rpy_rad))
    return tostring(root, encoding="unicode")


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


def _text(values: tuple[float, ...]) -> str:
    return " ".join(map(repr, values))

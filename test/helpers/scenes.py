"""Scene files, and distances that Pinocchio measures without the package's collision code."""

from functools import cache

import coal
import numpy as np
import pinocchio as pin
import yaml
from scipy.spatial import ConvexHull

from ftl_planner_ros.api import build_library
from ftl_planner_ros.robot.config import LibraryConfig
from ftl_planner_ros.trajectory.trajectory import Trajectory

from helpers.motions import MACHINE

ENTRY = np.array([0.6, 0.0, 0.45])
_ANGLES = np.linspace(0, 0.9, 8)
ARC = ENTRY + 0.12 * np.column_stack([np.sin(_ANGLES), 1 - np.cos(_ANGLES), 0 * _ANGLES])
MARGIN_M = 0.005


@cache
def small_library():
    return build_library(MACHINE.robot, LibraryConfig(size=400))


def ball(centre, radius_m, **more):
    return {"sphere": {"radius_m": radius_m}, "pose": {"xyz_m": list(map(float, centre))}} | more


def box(centre, size_m, **more):
    return {"box": {"size_m": list(size_m)}, "pose": {"xyz_m": list(map(float, centre))}} | more


def phantom(**more):
    """A block whose face holds the entry."""
    return box(ENTRY + np.array([0.1, 0, 0]), [0.2, 0.3, 0.3], **more)


def write_scene(folder, obstacles, **settings):
    path = folder / "scene.yaml"
    path.write_text(yaml.safe_dump({"version": 1, "obstacles": obstacles} | settings))
    return path


def write_cube(path, side, faces=12):
    """An STL file about the origin, with outward normals."""
    corners = side * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
    lines = ["solid cube"]
    for triangle in corners[ConvexHull(corners).simplices[:faces]]:
        outward = triangle[:: int(np.sign(np.linalg.det(triangle)))]
        vertices = [f"vertex {x} {y} {z}" for x, y, z in outward]
        lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
    path.write_text("\n".join([*lines, "endsolid cube\n"]))


def hop(start, end):
    """A trajectory with no point between its ends."""
    rest = np.zeros((2, len(start)))
    return Trajectory(MACHINE.joint_names, np.array([0, 2.0]), np.array([start, end]), rest, rest)


def ball_gaps_m(positions, centre, radius_m, arm=MACHINE.arm):
    """For each row, the distance from a ball to the nearest moving link or the actuation unit."""
    model, data = arm.model, arm.model.createData()
    geometry = pin.buildGeomFromUrdfString(model, arm.urdf, pin.GeometryType.COLLISION)
    flange = model.frames[model.getFrameId(arm.config.flange_link)]
    unit, pose = arm.config.actuation_unit, flange.placement
    for step in (arm.config.mount, unit.pose):
        pose = pose * pin.SE3(pin.rpy.rpyToMatrix(*step.rpy_rad), np.array(step.xyz_m))
    geometry.addGeometryObject(
        pin.GeometryObject("unit", flange.parentJoint, pose, coal.Box(*unit.size_m))
    )
    place = pin.SE3(np.eye(3), np.array(centre, dtype=float))
    last = geometry.addGeometryObject(pin.GeometryObject("ball", 0, place, coal.Sphere(radius_m)))
    for index in range(last):
        if geometry.geometryObjects[index].parentJoint:
            geometry.addCollisionPair(pin.CollisionPair(index, last))
    found, gaps_m = pin.GeometryData(geometry), []
    for row in positions:
        nearest = pin.computeDistances(model, data, geometry, found, row[:7].copy())
        gaps_m.append(found.distanceResults[nearest].min_distance)
    return np.array(gaps_m)


def body_gaps_m(positions, centre, radius_m):
    distances_m = np.linalg.norm(MACHINE.backbones(positions) - centre, axis=2).min(axis=1)
    return distances_m - radius_m - MACHINE.robot.config.body_radius_m

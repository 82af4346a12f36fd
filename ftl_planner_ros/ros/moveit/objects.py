"""The objects of a MoveIt scene as obstacles for the built-in check.

MoveIt checks single states, and from Python takes milliseconds for each. That check proves a whole
curve clear in the same time, and tells the gap and the place.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import Any

import coal
import numpy as np
from shape_msgs.msg import SolidPrimitive

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.checker import LEAST_MARGIN_M, RESOLUTION_M, Checker
from ftl_planner_ros.collision.mesh import Mesh
from ftl_planner_ros.collision.scene import MAX_SIZE_M, Obstacle, Scene
from ftl_planner_ros.collision.solids import Solid
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, NotReadyError
from ftl_planner_ros.robot.poses import frame_along, make_poses
from ftl_planner_ros.ros.messages import points_from_messages, poses_from_messages

ENTERED = "enter"  # how the name of an object begins that the inserted part may always touch
Entries = Iterable[tuple[Array, float]]  # the joints at an entry, and the length that is there
_PLANE_THICKNESS_M = 0.001


class Objects:
    """`known` is a PlanningScene message in the arm's frame. `own` has the margins."""

    def __init__(self, machine: Machine, own: Scene, known: Any) -> None:
        self._machine, self._own = machine, own
        items = known.world.collision_objects
        self._obstacles = [obstacle for item in items for obstacle in _obstacles(item)]
        self._allowed = {(spoken(a), b) for a, b in allowed_pairs(known.allowed_collision_matrix)}
        self._checker = cache(self._make_checker)

    def checker(self, entries: Entries, leeway_m: float) -> Checker | None:
        """The whole robot keeps clear of every object, but for those that it enters."""
        if not self._obstacles:
            return None
        return self._checker(
            frozenset(name for entry in entries for name in self._at(*entry)), leeway_m
        )

    def _at(self, positions: Array, length_m: float) -> Iterator[str]:
        robot, backbone_m = self._machine.robot, self._machine.backbones(positions[None])[0]
        points_m = backbone_m[np.linspace(robot.length_m, 0, len(backbone_m)) <= length_m]
        ball = coal.Sphere(robot.config.body_radius_m + self._own.margin_m + 5 * RESOLUTION_M)
        for solid in (obstacle.solid for obstacle in self._obstacles):
            placed, request = solid.placed(solid.pose), coal.CollisionRequest()
            places = (coal.Transform3s(np.eye(3), point_m) for point_m in points_m)
            if any(coal.collide(*placed, ball, p, request, coal.CollisionResult()) for p in places):
                yield solid.name

    def _make_checker(self, entered: frozenset[str], leeway_m: float) -> Checker:
        obstacles = (
            replace(o, keep_out=o.keep_out and o.solid.name not in entered) for o in self._obstacles
        )
        scene = replace(self._own, obstacles=tuple(obstacles))
        return Checker(self._machine, scene, leeway_m, LEAST_MARGIN_M).without_self(self._allowed)


def spoken(name: str) -> str:
    return f"MoveIt's object '{name}'"


def allowed_pairs(matrix: Any) -> Iterator[tuple[str, str]]:
    for name, row in zip(matrix.entry_names, matrix.entry_values, strict=True):
        yield from ((name, other) for other in compress(matrix.entry_names, row.enabled))


def _obstacles(item: Any) -> Iterator[Obstacle]:
    name, (pose,) = spoken(item.id), poses_from_messages([item.pose])

    def obstacle(shape: coal.CollisionGeometry, own: Array, mesh: Mesh | None = None) -> Obstacle:
        return Obstacle(
            Solid.around(name, shape, pose @ own), not item.id.startswith(ENTERED), mesh
        )

    for primitive, own in zip(
        item.primitives, poses_from_messages(item.primitive_poses), strict=True
    ):
        yield obstacle(_primitive(name, primitive), own)
    for message, own in zip(item.meshes, poses_from_messages(item.mesh_poses), strict=True):
        faces = np.array([triangle.vertex_indices for triangle in message.triangles], int)
        try:
            mesh = Mesh.of(points_from_messages(message.vertices), faces, name)
        except FileError as error:
            raise NotReadyError(str(error)) from error
        yield obstacle(mesh.shape, own, mesh)
    for plane, own in zip(item.planes, poses_from_messages(item.plane_poses), strict=True):
        normal, distance = plane.coef[:3], plane.coef[3]
        sheet = make_poses(frame_along(normal), -distance * normal / (normal @ normal))
        yield obstacle(coal.Box(MAX_SIZE_M, MAX_SIZE_M, _PLANE_THICKNESS_M), own @ sheet)


def _primitive(name: str, primitive: SolidPrimitive) -> coal.CollisionGeometry:
    sizes_m = list(primitive.dimensions)
    match primitive.type:
        case SolidPrimitive.BOX:
            return coal.Box(*sizes_m)
        case SolidPrimitive.SPHERE:
            return coal.Sphere(*sizes_m)
        case SolidPrimitive.CYLINDER:
            return coal.Cylinder(*reversed(sizes_m))
        case SolidPrimitive.CONE:
            return coal.Cone(*reversed(sizes_m))
    raise NotReadyError(f"{name} has a shape of the unknown type {primitive.type}. Use a mesh.")

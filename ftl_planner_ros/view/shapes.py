"""What a picture is made of. rviz's markers and the browser's page are both drawn from these."""

from dataclasses import dataclass, field, fields, replace
from typing import Literal

import coal
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ftl_planner_ros.collision.mesh import corners_of
from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.poses import frame_along, make_poses

Kind = Literal["box", "sphere", "cylinder", "mesh", "line", "segments", "beads", "text"]
MOST_TRIANGLES = 20_000  # a marker takes Python a second for 30,000
_SIDES = 20


@dataclass(frozen=True, eq=False)
class Shape:
    """A mesh has three points for each triangle, and `segments` two for each.

    `size_m` is a solid's extent along its own axes. Of the rest it is the thickness, or the height.
    """

    group: str
    kind: Kind
    colours: Array  # RGBA from 0 to 1: (4,), or a row for each point
    size_m: Array
    points_m: Array = field(default_factory=lambda: np.empty((0, 3)))
    pose: Array = field(default_factory=lambda: np.eye(4))
    text: str = ""  # a label's words, or the name of the scale that a body is coloured by

    def moved(self, pose: Array) -> "Shape":
        return replace(self, pose=pose @ self.pose)

    def looks_like(self, other: "Shape") -> bool:
        names = [item.name for item in fields(self)]
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


def strand(group: str, kind: Kind, points_m: Array, width_m: float, colours: ArrayLike) -> Shape:
    return Shape(group, kind, np.array(colours, float), np.full(3, float(width_m)), points_m)


def label(group: str, text: str, point_m: Array, height_m: float, colour: ArrayLike) -> Shape:
    pose = make_poses(np.eye(3), point_m)
    return Shape(group, "text", np.array(colour), np.full(3, height_m), pose=pose, text=text)


def tube(group: str, line_m: Array, radii_m: Array, colour: ArrayLike) -> Shape:
    """Open at both ends. Its rings are carried along without twist."""
    distinct = np.r_[True, np.diff(line_m, axis=0).any(axis=1)]
    line_m, radii_m = line_m[distinct], radii_m[distinct]
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    circle, frame, rings = np.c_[np.cos(angles), np.sin(angles)], np.eye(3), []
    tangents = np.gradient(line_m, axis=0) if len(line_m) > 1 else np.zeros((1, 3))
    for point, tangent, radius_m in zip(line_m, tangents, radii_m, strict=True):
        frame = frame_along(tangent, frame[:, 0]) if tangent.any() else frame
        rings.append(point + radius_m * circle @ frame[:, :2].T)
    grid = np.array(rings)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return strand(group, "mesh", np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3), 1, colour)


def solid(group: str, shape: coal.CollisionGeometry, pose: Array, colour: ArrayLike) -> list[Shape]:
    """One of Coal's shapes at `pose`."""

    def part(kind: Kind, size_m: ArrayLike, z_m: float = 0.0) -> Shape:
        shifted = pose @ make_poses(np.eye(3), np.array([0, 0, z_m]))
        return Shape(group, kind, np.array(colour, float), np.full(3, size_m), pose=shifted)

    if isinstance(shape, coal.Box):
        return [part("box", 2 * shape.halfSide)]
    if isinstance(shape, coal.Sphere):
        return [part("sphere", 2 * shape.radius)]
    if isinstance(shape, coal.Cylinder | coal.Capsule):
        rod = part("cylinder", 2 * np.array([shape.radius, shape.radius, shape.halfLength]))
        ends = (-1, 1) if isinstance(shape, coal.Capsule) else ()
        return [rod, *(part("sphere", 2 * shape.radius, end * shape.halfLength) for end in ends)]
    corners = corners_of(shape) if isinstance(shape, coal.BVHModelBase) else _hull(shape.points())
    return [strand(group, "mesh", coarsened(corners).reshape(-1, 3), 1, colour).moved(pose)]


def coarsened(corners: Array) -> Array:
    """(n, 3, 3) triangles, with the corners in each cell of a grid merged until few are left."""
    points, cells = corners.reshape(-1, 3), 256.0
    while len(corners) > MOST_TRIANGLES:
        places = ((points - points.min(axis=0)) * cells / np.ptp(points, axis=0).max()).astype(int)
        _, cell, counts = np.unique(
            places @ [1, 1 << 10, 1 << 20], return_inverse=True, return_counts=True
        )
        centres = np.column_stack([np.bincount(cell, axis) / counts for axis in points.T])
        faces = cell.reshape(-1, 3)
        corners, cells = (
            centres[faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]],
            cells / 1.5,
        )
    return corners


def _hull(points: Array) -> Array:
    hull = ConvexHull(points)
    corners = hull.points[hull.simplices]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inwards = np.sum(normals * hull.equations[:, :3], axis=1) < 0
    return np.where(inwards[:, None, None], corners[:, ::-1], corners)

"""A lumen's wall as shapes, and a clearance from it in words."""

from dataclasses import fields

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.profile import Profile
from ftl_planner_ros.lumen.thinning import MOST_POINTS, thin_tube
from ftl_planner_ros.paths.polyline import arc_lengths, interpolate, nearest_near, subdivide
from ftl_planner_ros.view.key import WALL
from ftl_planner_ros.view.shapes import Shape, coarsened, strand, tube


def clearance_text(profile: Profile | None) -> str:
    """The least of a profile, which is None for a body that is not inside."""
    if profile is None:
        return "not in the lumen"
    clearance_m = profile.tightest.clearance_m
    return f"{1e3 * clearance_m:.2f} mm" + (", touches" if clearance_m <= 0 else "")


def wall(lumen: Lumen) -> list[Shape]:
    """The tube of the radii and the mesh, whichever the lumen has. Triangles face outwards."""
    shapes = []
    if lumen.radii_m is not None:
        rows_m = _rings(np.column_stack([lumen.centreline_m, lumen.radii_m]))
        shapes.append(tube("lumen", rows_m[:, :3], rows_m[:, 3], WALL))
    if lumen.vertices_m is not None and lumen.faces is not None:
        corners_m = lumen.vertices_m[_facing_outwards(lumen, lumen.vertices_m, lumen.faces)]
        shapes.append(strand("lumen", "mesh", coarsened(corners_m).reshape(-1, 3), 1, WALL))
    return shapes


def same_wall(first: Lumen, second: Lumen) -> bool:
    names = [field.name for field in fields(Lumen)]
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _rings(rows_m: Array) -> Array:
    """Rows (x, y, z, radius) about a radius apart at most, or a corner would pinch its legs."""
    rows_m = thin_tube(rows_m)[0]
    arcs_m = arc_lengths(rows_m[:, :3])
    spacing_m = max(float(rows_m[:, 3].mean()), arcs_m[-1] / MOST_POINTS)
    parts = np.ceil(np.diff(arcs_m) / spacing_m).clip(min=1).astype(int)
    numbers = np.arange(float(len(rows_m)))
    return interpolate(subdivide(numbers, parts), numbers, rows_m)


def _facing_outwards(lumen: Lumen, vertices_m: Array, faces: Array) -> Array:
    """A translucent surface looks torn where its triangles do not all face one way."""
    corners_m, line_m = vertices_m[faces], lumen.centreline_m
    centres_m, sides_m = corners_m.mean(axis=1), np.diff(corners_m, axis=1)
    feet_m = nearest_near(centres_m, line_m, arc_lengths(line_m), np.zeros(len(faces)))[2]
    inwards = np.sum(np.cross(sides_m[:, 0], sides_m[:, 1]) * (centres_m - feet_m), axis=1) < 0
    edges = faces.astype(np.int64) * len(vertices_m) + np.roll(faces, 1, axis=1)
    # A mesh whose neighbours agree turns as a whole, since its branches are off the centreline.
    if len(np.unique(edges)) > 0.98 * edges.size:
        inwards[:] = inwards.mean() > 0.5
    return np.where(inwards[:, None], faces[:, ::-1], faces)

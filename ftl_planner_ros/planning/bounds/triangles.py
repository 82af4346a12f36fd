"""Distances and rays to triangles, by libigl's tree, and a rough copy that answers sooner.

Near a tube's axis, a whole ring of triangles is about as far as the nearest, so a query's time
grows with their number.
"""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array

_RAY_SCALE = 1e12  # libigl misses a triangle whose area times the ray's length is under 1e-6
_ROUGH_CELLS = 2000  # on the surface; the copy has about three times as many triangles
_WORTH_A_COPY = 20_000
_AT_ONCE = 50_000
_WELL_COPIED = 99  # percent of the vertices


class Triangles:
    def __init__(self, vertices_m: Array, faces: Array) -> None:
        import igl  # most plans have no mesh

        self.arrays, self._tree = (vertices_m, faces), igl.AABB()
        self._tree.init(*self.arrays)

    def distances(self, points_m: Array) -> Array:
        return np.sqrt(self._tree.squared_distance(*self.arrays, np.ascontiguousarray(points_m))[0])

    def nearest(self, points_m: Array) -> Array:
        """The mesh's nearest point to each of these."""
        return self._tree.squared_distance(*self.arrays, np.ascontiguousarray(points_m))[2]

    def hits(self, starts_m: Array, steps_m: Array) -> Array:
        """Whether each of these segments meets a triangle."""
        rays = np.ascontiguousarray(starts_m), np.ascontiguousarray(_RAY_SCALE * steps_m)
        faces, shares, _ = self._tree.intersect_ray_first(*self.arrays, *rays)
        return (faces >= 0) & (_RAY_SCALE * shares <= 1)


class RoughCopy(NamedTuple):
    """Each triangle of the original is in it, or has its corners near it and no long edge."""

    triangles: Triangles
    error_m: float = 0.0
    edge_m: float = 0.0

    def least(self, distances_m: Array) -> Array:
        """From distances to the copy, what those to the original cannot be under.

        A squared distance less |x|² is concave, so within a triangle it is less than at the
        nearest corner by at most a third of the longest edge squared.
        """
        squares = (distances_m - self.error_m).clip(min=0) ** 2 - self.edge_m**2 / 3
        return np.sqrt(squares.clip(min=0))

    def error_at_m(self, distance_m: float) -> float:
        """How much nearer the original can be, where the copy is at least this far."""
        return distance_m - float(self.least(np.array(distance_m)))


def rough_copy(vertices_m: Array, faces: Array) -> RoughCopy | None:
    """With the vertices in each cell of a grid merged, and the triangles that this would spoil.

    None where that would gain nothing.
    """
    if len(faces) < _WORTH_A_COPY:
        return None
    edges_m, area = np.empty(len(faces)), 0.0
    for start in range(0, len(faces), _AT_ONCE):
        sides_m = np.diff(vertices_m[faces[start : start + _AT_ONCE, [0, 1, 2, 0]]], axis=1)
        edges_m[start : start + _AT_ONCE] = np.linalg.norm(sides_m, axis=2).max(axis=1)
        area += np.linalg.norm(np.cross(sides_m[:, 0], sides_m[:, 1]), axis=1).sum() / 2
    cell_m = max(np.sqrt(area / _ROUGH_CELLS), np.ptp(vertices_m, axis=0).max() / 1e6, 1e-12)
    cells = ((vertices_m - vertices_m.min(axis=0)) / cell_m).astype(np.int64)
    merged = np.unique(cells @ [1 << 40, 1 << 20, 1], return_inverse=True)[1]
    means_m = np.column_stack([np.bincount(merged, x) / np.bincount(merged) for x in vertices_m.T])
    small = edges_m < 0.6 * cell_m
    corners = np.sort(merged[faces[small]], axis=1)
    corners = np.unique(corners[(np.diff(corners, axis=1) > 0).all(axis=1)], axis=0)
    if not len(corners):
        return None
    errors_m = Triangles(means_m, corners).distances(vertices_m)
    error_m = min(np.percentile(errors_m, _WELL_COPIED), cell_m / 16)
    copied = small & (errors_m[faces] <= error_m).all(axis=1)
    if copied.mean() < 0.5:
        return None
    kept_m = vertices_m[faces[~copied]].reshape(-1, 3)
    kept = len(means_m) + np.arange(len(kept_m)).reshape(-1, 3)
    both = Triangles(np.vstack([means_m, kept_m]), np.vstack([corners, kept]))
    return RoughCopy(both, float(error_m), float(edges_m[copied].max()))

"""An obstacle's triangle mesh, and whether a point lies inside it."""

from pathlib import Path

import coal
import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.storage.text import MIB, read_bytes

MAX_MESH_BYTES = 32 * MIB
_SUFFIXES = (".stl", ".obj")
_NUDGE_M = np.array([np.pi, np.e, 0]) * 1e-9  # takes a ray off the edges of a regular mesh


class Mesh:
    def __init__(self, shape: coal.BVHModelBase, source: object) -> None:
        self.shape = shape
        vertices, faces = _indexed(self.shape)
        if not len(faces) or not np.isfinite(vertices).all():
            raise FileError(f"{source} has no triangles, or some are not finite. Export it again.")
        self._corners = vertices[faces]
        self._low, self._high = self._corners.min(axis=1).T, self._corners.max(axis=1).T
        self.closed = _is_closed(vertices, faces)

    @classmethod
    def load(cls, path: Path, metres_per_unit: float) -> "Mesh":
        return cls(_load(path, metres_per_unit), path)

    @classmethod
    def of(cls, vertices: Array, faces: Array, source: str) -> "Mesh":
        if not len(faces) or faces.max() >= len(vertices) or not np.isfinite(vertices).all():
            raise FileError(f"{source} has no triangles, or some are not whole. Add it again.")
        shape = coal.BVHModelOBBRSS()
        shape.beginModel(len(faces), len(vertices))
        shape.addVertices(vertices)
        shape.addTriangles(faces)
        shape.endModel()
        return cls(shape, source)

    def contains(self, point: Array) -> bool:
        """For a point in the mesh's frame: a ray along +z leaves more often than it enters."""
        if not self.closed:
            return False
        x, y, z = point = point + _NUDGE_M
        low, high = self._low, self._high
        over = (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1]) & (z <= high[2])
        corners = self._corners[over] - point
        # The corners' barycentric weights in the xy plane, times twice the signed area.
        weights = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))[..., 2]
        facing = (weights > 0).all(axis=1).astype(int) - (weights < 0).all(axis=1)
        above = facing * (weights * corners[..., 2]).sum(axis=1) > 0
        return bool(facing[above].sum())


def corners_of(shape: coal.BVHModelBase) -> Array:
    """(triangles, 3, 3)."""
    vertices, faces = _indexed(shape)
    return vertices[faces]


def _indexed(shape: coal.BVHModelBase) -> tuple[Array, Array]:
    triangles = map(shape.tri_indices, range(shape.num_tris))
    faces = np.array([(triangle[0], triangle[1], triangle[2]) for triangle in triangles], int)
    return np.array(shape.vertices()).reshape(-1, 3), faces.reshape(-1, 3)


def _load(path: Path, metres_per_unit: float) -> coal.BVHModelBase:
    if path.suffix.lower() not in _SUFFIXES:
        raise FileError(f"{path} is neither STL nor OBJ. Export the mesh as one of them.")
    data = read_bytes(path, MAX_MESH_BYTES)
    # The loader would take the first part of a text file for the whole.
    if path.suffix.lower() == ".stl":
        is_binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
        if not is_binary and b"endsolid" not in data[-1000:].lower():
            raise FileError(f"{path} is cut short, or is no STL file. Export it again.")
    try:
        return coal.MeshLoader().load(str(path), np.full(3, metres_per_unit))
    except (ValueError, RuntimeError) as error:
        raise FileError(f"{path} holds no readable triangles. Export it again.") from error


def _is_closed(vertices: Array, faces: Array) -> bool:
    """Whether every edge belongs to an even number of triangles."""
    faces = np.unique(vertices.round(8), axis=0, return_inverse=True)[1].ravel()[faces]
    following = np.roll(faces, 1, axis=1)
    edges = np.minimum(faces, following) * len(vertices) + np.maximum(faces, following)
    return not (np.unique(edges[faces != following], return_counts=True)[1] % 2).any()

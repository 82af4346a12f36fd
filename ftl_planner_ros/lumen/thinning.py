"""A small copy of a request's wall, so that no plan or goal grows with the scan behind it."""

import numpy as np
from scipy.spatial import KDTree

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.paths.polyline import arc_lengths, interpolate
from ftl_planner_ros.planning.bounds.mesh import LumenMesh
from ftl_planner_ros.planning.bounds.triangles import Triangles
from ftl_planner_ros.robot.poses import transform

MOST_POINTS = 500
MOST_FACES = 20_000
_FINE_ENOUGH = 0.0015  # of the robot's length: a rough copy with no more error is used as it is
_TOUCHING = 0.01  # of the robot's length: a thin body's axis is this far from a wall that it meets
_CLOSE_ENOUGH_M = 1e-5  # a centreline gets no further point for less than this
_NEAR_SHARE = 0.1  # of the robot's length: so far around the path's own wall the mesh stays fine
_STATIONS = 40  # along the path, from which the mesh's distance is measured
_SAMPLES = 4000  # triangles or vertices, which stand for all in an estimate
_COARSEST_LEVEL = 6
_FACES_PER_CELL = 3.0  # about so many are left for each cell's area of surface
_CELLS_PER_AXIS = 1 << 19  # three of these, a level and a flag fit in a key of 64 bits


def lumen_around(
    path: TipPath, waypoints_m: Array, radii_m: Array | None, mesh: LumenMesh | None, pose: Array
) -> Lumen | None:
    """The wall of a request, if it has one.

    `pose` leads from the frame of the waypoints and the mesh to the arm's, in which `path` lies.
    """
    if radii_m is None and mesh is None:
        return None
    # A spline may keep clear of a mesh that the straight lines between its waypoints would cut.
    line_m = path.line if radii_m is None else transform(pose, waypoints_m)
    rows_m = np.column_stack([line_m, np.zeros(len(line_m)) if radii_m is None else radii_m])
    rows_m, tube_error_m = thin_tube(rows_m)
    line_m = np.ascontiguousarray(rows_m[:, :3])
    radii_m, error_m = (None, 0.0) if radii_m is None else (rows_m[:, 3].copy(), tube_error_m)
    if mesh is None:
        return Lumen(line_m, radii_m, tolerance_m=error_m)
    stations_m = path.at(np.linspace(0, path.length_m, _STATIONS))
    stations_m = transform(np.linalg.inv(pose), stations_m)
    vertices_m, faces, mesh_error_m = thin_mesh(mesh, stations_m, path.robot_length_m)
    return Lumen(line_m, radii_m, transform(pose, vertices_m), faces, max(error_m, mesh_error_m))


def thin_tube(rows_m: Array) -> tuple[Array, float]:
    """Of rows (x, y, z, radius), those that shape the tube, and how far the rest would move it."""
    if len(rows_m) <= MOST_POINTS:
        return rows_m, 0.0
    arcs_m, kept = arc_lengths(rows_m), np.array([0, len(rows_m) - 1])
    while True:
        misses_m = rows_m - interpolate(arcs_m, arcs_m[kept], rows_m[kept])
        errors_m = np.linalg.norm(misses_m[:, :3], axis=1) + np.abs(misses_m[:, 3])
        # Each round adds the worst row of every stretch that is among the worse ones.
        worst_m = np.maximum.reduceat(errors_m, kept[:-1])
        split = np.flatnonzero(worst_m > max(_CLOSE_ENOUGH_M, worst_m.max() / 4))
        split = split[np.argsort(-worst_m[split])][: MOST_POINTS - len(kept)]
        if not len(split):
            return rows_m[kept], float(worst_m.max())
        added = [kept[k] + errors_m[kept[k] : kept[k + 1] + 1].argmax() for k in split]
        kept = np.union1d(kept, added)


def thin_mesh(
    mesh: LumenMesh, stations_m: Array, robot_length_m: float
) -> tuple[Array, Array, float]:
    """Vertices, faces, and their largest error near the stations.

    A small mesh is its own rough copy, and a single vessel's is fine enough. Both cost nothing.
    """
    vertices_m, faces = mesh._rough.triangles.arrays
    error_m = mesh._rough.error_at_m(_TOUCHING * robot_length_m)
    if len(faces) <= MOST_FACES and error_m <= _FINE_ENOUGH * robot_length_m:
        return *_without_repeats(vertices_m, faces), error_m
    near_m = _NEAR_SHARE * robot_length_m + np.median(mesh._whole.distances(stations_m))
    return _graded(mesh.vertices_m, mesh.faces, stations_m, near_m)


def _without_repeats(vertices_m: Array, faces: Array) -> tuple[Array, Array]:
    """With each place once among the vertices, and none that no triangle has."""
    used, corners = np.unique(faces, return_inverse=True)
    rows = vertices_m[used].view("V24").ravel()  # as bytes, which sort sooner than rows do
    _, firsts, same = np.unique(rows, return_index=True, return_inverse=True)
    return vertices_m[used[firsts]], same[corners].reshape(-1, 3)


def _graded(
    vertices_m: Array, faces: Array, stations_m: Array, near_m: float
) -> tuple[Array, Array, float]:
    """The vertices in each cell of a grid are merged.

    The cells double in size with each doubling of the distance from the path. So a whole phantom
    is kept, and is fine only where that matters.
    """
    levels, rims = _levels(vertices_m, stations_m, near_m), _on_rims(len(vertices_m), faces)
    cell_m = _first_cell_m(vertices_m, faces, levels)
    while len((merged := _merged(vertices_m, faces, levels, rims, cell_m))[1]) > MOST_FACES:
        cell_m *= 1.05 * np.sqrt(len(merged[1]) / MOST_FACES)
    means_m, corners, cells = merged
    return means_m, corners, _error_m(means_m, corners, vertices_m, cells, levels == 0)


def _levels(vertices_m: Array, stations_m: Array, near_m: float) -> Array:
    """How often each vertex's cell is doubled. Vertices are looked up in groups, for speed."""
    keys = _keys(vertices_m, np.zeros(len(vertices_m), np.int64), near_m / 4)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    # A group is under half of `near_m` across, so nothing that is near counts as further.
    distances_m = KDTree(stations_m).query(vertices_m[firsts])[0] - near_m / 2
    doublings = np.ceil(np.log2(np.maximum(distances_m / near_m, 1)))
    return np.minimum(doublings, _COARSEST_LEVEL).astype(np.int64)[groups]


def _on_rims(count: int, faces: Array) -> Array:
    """Marks the vertices at an opening. Any other has each of its neighbours in two triangles."""
    unpaired = np.zeros(count, np.int64)
    for own, second, third in (faces.T, faces.T[[1, 2, 0]], faces.T[[2, 0, 1]]):
        np.bitwise_xor.at(unpaired, own, second ^ third)
    return unpaired != 0


def _first_cell_m(vertices_m: Array, faces: Array, levels: Array) -> float:
    """From the mesh's area, a size that should leave just few enough triangles."""
    some = faces[np.random.default_rng(0).integers(len(faces), size=_SAMPLES)]
    sides_m = np.diff(vertices_m[some], axis=1)
    areas_m2 = np.linalg.norm(np.cross(sides_m[:, 0], sides_m[:, 1]), axis=1) / 2
    area_m2 = len(faces) * np.mean(areas_m2 / 4.0 ** levels[some[:, 0]])
    return float(np.sqrt(_FACES_PER_CELL * area_m2 / MOST_FACES))


def _keys(vertices_m: Array, levels: Array, cell_m: float) -> Array:
    """A number for each vertex's cell."""
    from_corner_m = vertices_m - vertices_m.min(axis=0)
    cell_m = max(cell_m, from_corner_m.max() / (_CELLS_PER_AXIS - 1), 1e-12)
    x, y, z = (from_corner_m.T / cell_m).astype(np.int64) >> levels
    return ((levels * _CELLS_PER_AXIS + x) * _CELLS_PER_AXIS + y) * _CELLS_PER_AXIS + z


def _merged(
    vertices_m: Array, faces: Array, levels: Array, rims: Array, cell_m: float
) -> tuple[Array, Array, Array]:
    """The cells' mean vertices, the triangles between those, and each old vertex's cell."""
    # A rim merges only with itself, or it would shrink back by half a cell.
    cells = np.unique(2 * _keys(vertices_m, levels, cell_m) + rims, return_inverse=True)[1]
    counts = np.bincount(cells)
    means_m = np.column_stack([np.bincount(cells, own) / counts for own in vertices_m.T])
    first, second, third = corners = cells[faces.T]
    whole = (first != second) & (second != third) & (third != first)
    # A wire that is thinner than a cell keeps no triangle, so it stays as lines and points.
    bare = np.ones(len(counts), bool)
    bare[corners[:, whole]] = False
    kept = corners[:, whole | bare[corners].any(axis=0)].T
    return means_m, kept[np.unique(np.sort(kept, axis=1), axis=0, return_index=True)[1]], cells


def _error_m(means_m: Array, corners: Array, vertices_m: Array, cells: Array, near: Array) -> float:
    """The old wall's largest distance from the new, near the path.

    It is measured at a sample of the vertices, and at each cell's furthest from its plane, which
    finds a lone spike or ridge.
    """
    if not len(rows := np.flatnonzero(near)):
        rows = np.arange(len(cells))
    sides_m = np.diff(means_m[corners], axis=1)
    normals = np.zeros(means_m.shape)
    normals[corners] = np.cross(sides_m[:, 0], sides_m[:, 1])[:, None]
    own = cells[rows]
    heights = np.abs(np.einsum("ij,ij->i", vertices_m[rows] - means_m[own], normals[own]))
    highest = np.zeros(len(means_m))
    np.maximum.at(highest, own, heights)
    peaks = np.zeros(len(means_m), np.int64)
    peaks[own[heights == highest[own]]] = rows[heights == highest[own]]
    rows = np.union1d(peaks[np.unique(own)], rows[:: 1 + len(rows) // _SAMPLES])
    rows = rows[np.isin(cells[rows], corners)]  # a file may hold vertices that are in no triangle
    return float(Triangles(means_m, corners).distances(vertices_m[rows]).max(initial=0.0))

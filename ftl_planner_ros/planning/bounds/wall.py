"""A mesh as the wall around one path: how far the body is from it, and whether it is around."""

from itertools import product

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import LumenError
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.paths.polyline import nearest_near
from ftl_planner_ros.planning.bounds.grid import Grid
from ftl_planner_ros.planning.bounds.mesh import LumenMesh
from ftl_planner_ros.planning.bounds.sweep import Judgement
from ftl_planner_ros.robot.poses import transform

# Shares of the robot's length.
_SPACINGS = (1 / 64, 1 / 150, 1 / 300)  # two grids of the mesh's rough copy, and one of itself
_CLOSE_SPACINGS = (1 / 1200, 1 / 4800, 1 / 19200)  # for where the body has almost no room
_MIGHT_BE_LEAST = 0.004
_OVERHANG = 0.05  # a centreline often ends a little beyond its mesh
_TOLERANCES = (1e-4, 1.6e-3)  # of the least clearance, when that is nil and when it is ample

_SHARE = 0.1  # of a clearance that is more than ample
_EXACT_POINTS = 8
_POINTS_PER_CELL = 4  # a grid measures about this many nodes for each cell that it is asked about
# The finest level of distances at each cut of the sweep. By the third cut its cells are small
# enough, and cutting them again would only multiply the points that a coarse level leaves in doubt.
_LEVELS_BY_CUT = (0, 1, 3)
_RAYS, _RAYS_AROUND = 12, 10
_STATIONS = 48
_LEAST_INSIDE = 0.1  # of the path
_SCALES = {1.0: ""} | {
    float(n**power): f"the mesh were {n} times {word}"
    for n in (10, 100, 1000)
    for word, power in (("smaller", 1), ("larger", -1))
}


class Wall:
    """Points are in the arm's frame. For one thread."""

    def __init__(self, mesh: LumenMesh, arm_from_mesh: Array, path: TipPath) -> None:
        self._mesh, self._mesh_from_arm = mesh, np.linalg.inv(arm_from_mesh)
        self._path, robot_length_m = path, path.robot_length_m
        self.robot_length_m = robot_length_m
        measures = (self._rough_distances, self._rough_distances, self.distances)
        self._grids = [
            Grid(measure, path.line[0], share * robot_length_m)
            for measure, share in zip(measures, _SPACINGS, strict=True)
        ]
        self._close_grids = [
            Grid(self.distances, path.line[0], share * robot_length_m) for share in _CLOSE_SPACINGS
        ]
        self.leaves_at_m = self._find_exit()

    def distances(self, points_m: Array) -> Array:
        """Exact, for (n, 3) points."""
        return self._mesh._whole.distances(transform(self._mesh_from_arm, points_m))

    def signed_distances(self, points_m: Array, fine: bool) -> tuple[Array, Array]:
        """Roughly, with their gradients. Negative where the wall hides the path.

        With `fine`, those that might be the least are taken from a finer grid.
        """
        flat_m = points_m.reshape(-1, 3)
        distances_m, gradients = self._grids[0].with_gradients(flat_m)
        if fine:
            near = distances_m < distances_m.min() + _MIGHT_BE_LEAST * self.robot_length_m
            distances_m[near], gradients[near] = self._grids[1].with_gradients(flat_m[near])
        return distances_m.reshape(points_m.shape[:-1]), gradients.reshape(points_m.shape)

    def least_distances(self, points_m: Array, level: int, enough_m: float = np.inf) -> Array:
        """Lower bounds for (n, 3) points, which get closer with each level.

        At level 3 they are exact wherever they are under `enough_m`.
        """
        if level >= len(self._grids):
            return self._close_distances(points_m, enough_m)
        least_m = self._grids[level].least(points_m)
        return (
            least_m if self._grids[level] is self._grids[-1] else self._mesh._rough.least(least_m)
        )

    def _close_distances(self, points_m: Array, enough_m: float) -> Array:
        """Exact under `enough_m`, and lower bounds above it.

        A body that follows its tip passes the same places again and again, so its points crowd
        along a line. A fine grid then answers for many of them with a few exact distances.
        """
        least_m = np.zeros(len(points_m))
        doubtful = np.arange(len(points_m))
        for grid in self._close_grids:
            if len(doubtful) <= _POINTS_PER_CELL * grid.cell_count(points_m[doubtful]):
                break
            least_m[doubtful] = grid.least(points_m[doubtful])
            doubtful = doubtful[least_m[doubtful] < enough_m]
        if len(doubtful):
            least_m[doubtful] = self.distances(points_m[doubtful])
        return least_m

    def _rough_distances(self, points_m: Array) -> Array:
        triangles, own_m = self._mesh._rough.triangles, transform(self._mesh_from_arm, points_m)
        distances_m = triangles.distances(own_m)
        likely_m = np.linalg.norm(points_m - self._path.line[0], axis=1)
        gaps_m, _, feet_m = nearest_near(
            points_m, self._path.line, self._path.line_depths, likely_m
        )
        if len(far := np.flatnonzero(gaps_m > distances_m)):
            feet_m = transform(self._mesh_from_arm, feet_m[far])
            distances_m[far[triangles.hits(feet_m, own_m[far] - feet_m)]] *= -1
        return distances_m

    def _find_exit(self) -> float:
        """The depth at which the path has left through an open end; infinite if it stays.

        Raises LumenError if the mesh is hardly around the path at all.
        """
        depths_m = np.linspace(0, self._path.length_m, _STATIONS + 1)
        line_m = transform(self._mesh_from_arm, self._path.at(depths_m))
        inside = self._is_around(line_m)
        if inside.mean() < _LEAST_INSIDE:
            raise LumenError(
                f"The lumen's mesh does not lie around the path. {self._misreading(line_m)}"
                "Give both the same units, axes and frame."
            )
        last_m = float(depths_m[np.flatnonzero(inside)[-1] + 1])
        return last_m if last_m < depths_m[-1] - _OVERHANG * self.robot_length_m else np.inf

    def _misreading(self, line_m: Array) -> str:
        for (scale, scaled), sign in product(_SCALES.items(), (1, -1)):
            if self._is_around(scale * np.array([sign, sign, 1]) * line_m, scale).mean() > 0.5:
                turned = "one of the two were turned from LPS to RAS" * (sign < 0)
                return f"It would if {' and '.join(filter(None, (scaled, turned)))}. "
        return ""

    def _is_around(self, line_m: Array, scale: float = 1.0) -> Array:
        """For the middle of each leg, whether nearly every ray across it meets the wall."""
        legs_m = np.diff(line_m, axis=0)
        first = np.cross(legs_m, np.eye(3)[np.abs(legs_m).argmin(axis=1)])
        axes = np.stack([first, np.cross(legs_m, first)], axis=1)
        axes *= (
            scale
            * self.robot_length_m
            / np.linalg.norm(axes, axis=2, keepdims=True).clip(min=1e-300)
        )
        angles = (np.arange(_RAYS) + 0.3) * 2 * np.pi / _RAYS
        steps_m = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
        starts_m = np.repeat(line_m[:-1] + legs_m / 2, _RAYS, axis=0)
        hits = self._mesh._rough.triangles.hits(starts_m, steps_m.reshape(-1, 3))
        return hits.reshape(-1, _RAYS).sum(axis=1) >= _RAYS_AROUND


class WallExcess:
    """How far the body's surface reaches into the wall; less than nil where it is clear."""

    def __init__(self, wall: Wall, body_radius_m: float) -> None:
        self._wall, self._radius_m, self._reached = wall, body_radius_m, -np.inf

    def __call__(self, points_m: Array, depths_m: Array, cut: int) -> Judgement:
        wall, flat_m, shape = self._wall, points_m.reshape(-1, 3), points_m.shape[:-1]
        least_m = self._least_distances(flat_m, cut)
        # Exactly: the nearest few and, to find where it first touches, each depth that might.
        tops = least_m.reshape(-1, shape[-1]).argmin(axis=1) + np.arange(0, len(flat_m), shape[-1])
        tops = tops[least_m[tops].argsort()]
        tops = tops[: max(_EXACT_POINTS, 0 if cut else (least_m[tops] < self._radius_m).sum())]
        known = np.full(len(flat_m), -wall.robot_length_m)
        least_m[tops] = wall.distances(flat_m[tops])
        known[tops] = self._radius_m - least_m[tops]
        self._reached = max(self._reached, known.max())
        # The grid's concavity holds between a cell's corners too.
        least_m = least_m.reshape(shape)
        nearest_m = np.minimum(least_m[:, 1:], least_m[:, :-1])
        nearest_m = np.minimum(nearest_m[:, :, 1:], nearest_m[:, :, :-1])
        steps = (np.diff(points_m, axis=axis) for axis in (1, 2))
        across, along = (np.einsum("...i,...i", step, step) for step in steps)
        spreads = np.maximum(across[:, :, 1:], across[:, :, :-1]) + np.maximum(
            along[:, 1:], along[:, :-1]
        )
        rises_m = nearest_m - np.sqrt((nearest_m**2 - spreads / 4).clip(min=0))
        return Judgement(self._radius_m - least_m, rises_m, known.reshape(shape))

    def _least_distances(self, points_m: Array, cut: int) -> Array:
        """Lower bounds, made closer only for those points that might hold the peak."""
        least_m = self._wall.least_distances(points_m, 0)
        for level in range(1, _LEVELS_BY_CUT[min(cut, len(_LEVELS_BY_CUT) - 1)] + 1):
            enough_m = self._radius_m - self._reached - 0.8 * self.tolerance_m(self._reached)
            if (near := least_m < enough_m).any():
                closer_m = self._wall.least_distances(points_m[near], level, enough_m)
                least_m[near] = np.maximum(least_m[near], closer_m)
        return least_m

    def tolerance_m(self, reached: float) -> float:
        """Once the body is known to touch, nothing more needs knowing."""
        least_m, most_m = (share * self._wall.robot_length_m for share in _TOLERANCES)
        return np.inf if reached > 0 else max(min(-reached / 2, most_m), least_m, -_SHARE * reached)

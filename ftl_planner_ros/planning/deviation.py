"""How far the inserted body strays from the path that the tip has travelled."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array, Site
from ftl_planner_ros.errors import DeviationError, LumenError
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.paths.polyline import nearest_on_line, subdivide
from ftl_planner_ros.planning.motion import Motion

_BODY_POINTS = 50
_MIN_SAMPLES = 150


@dataclass(frozen=True, eq=False)
class Deviation:
    """Measured against the user's own waypoints, at and between a plan's steps."""

    path: TipPath
    depths: Array  # (m,)
    distances: Array  # (m, body points)
    arcs: Array  # where on the user's polyline each body point is nearest
    bodies_m: Array  # (m, body points, 3)

    @property
    def mean_m(self) -> float:
        return float(self.distances.mean())

    @property
    def worst_m(self) -> float:
        return float(self.distances.max())

    def worst_at(self, depths: Array) -> Array:
        return np.interp(depths, self.depths, self.distances.max(axis=1))

    def check_limit(self, limit_m: float) -> None:
        if self.worst_m > limit_m:
            waypoint, place, site = self._locate(self.distances)
            error = DeviationError(
                f"The body strays {self.worst_m:.4g} m from the path {place}; the limit is "
                f"{limit_m:.4g} m. Ease the bend there, or raise max_deviation.",
                waypoint=waypoint,
                value=self.worst_m,
                limit=limit_m,
            )
            raise site.of(error)

    def check_lumen(self, radii_m: Array, body_radius_m: float) -> None:
        """`radii_m` has the lumen's radius at each waypoint."""
        radii = np.interp(self.arcs, self.path.waypoint_arcs, radii_m)
        excess = self.distances + body_radius_m - radii
        if excess.max() > 0:
            waypoint, place, site = self._locate(excess)
            radius = float(radii.flat[excess.argmax()])
            error = LumenError(
                f"The body leaves the lumen by {excess.max():.4g} m {place}: it needs a radius of "
                f"{radius + excess.max():.4g} m and has {radius:.4g} m. "
                "End the path before that place, or ease the bend.",
                waypoint=waypoint,
                value=radius + float(excess.max()),
                limit=radius,
            )
            raise site.of(error)

    def _locate(self, values: Array) -> tuple[int, str, Site]:
        row, column = np.unravel_index(values.argmax(), values.shape)
        waypoint = int(np.abs(self.path.waypoint_arcs - self.arcs[row, column]).argmin())
        tip = self.path.waypoint_near(self.depths[row])
        site = Site(self.bodies_m[row, column], self.bodies_m[row])
        return waypoint, f"at waypoint {waypoint}, when the tip is at waypoint {tip}", site


def measure_deviation(motion: Motion) -> Deviation:
    path = motion.path
    parts = max(2, -(-_MIN_SAMPLES // len(path.step_depths)))
    depths = np.unique(subdivide(path.step_depths, parts))
    body = inserted_body(motion.at(depths).backbones(), depths / path.robot_length_m, _BODY_POINTS)
    distances, arcs = nearest_on_line(body, path.waypoints, path.waypoint_arcs, path.arc_at(depths))
    return Deviation(path, depths, distances, arcs, body)


@njit(**COMPILED)
def inserted_body(backbones: Array, shares: Array, count: int) -> Array:
    """`count` points from entry to tip, on the last `shares[i]` of backbone i.

    A parabola through three neighbours follows the curve far better than a chord does.
    """
    body, intervals = np.empty((len(backbones), count, 3)), backbones.shape[1] - 1
    for row in range(len(backbones)):
        for k in range(count):
            place = intervals * (1 - min(shares[row], 1.0) * (1 - k / (count - 1)))
            j = min(max(int(place + 0.5), 1), intervals - 1)
            u = place - j
            for axis in range(3):
                a, b = backbones[row, j - 1, axis], backbones[row, j, axis]
                c = backbones[row, j + 1, axis]
                body[row, k, axis] = b + u * (c - a) / 2 + u * u * (a - 2 * b + c) / 2
    return body

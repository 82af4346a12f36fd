"""The wall around a path, and how far a body is from it.

It judges a body by the planner's own rules, so a plan's clearance and a real body's compare.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.paths.polyline import arc_lengths, nearest_near
from ftl_planner_ros.planning.bounds.body import entry_places
from ftl_planner_ros.planning.bounds.triangles import Triangles

MOST_POINTS = 100_000
MOST_FACES = 100_000
_FARTHEST_M = 1e6
_TINY_M = 1e-12


class Gaps(NamedTuple):
    """Between the wall and each of some points."""

    gaps_m: Array  # negative beyond the wall
    inwards: Array  # unit vectors along which each gap grows


@dataclass(frozen=True, eq=False)
class Lumen:
    """The wall around a path, in the arm's frame and in metres: radii, a mesh, or both.

    Attributes:
        centreline_m: (n, 3) points inside the wall, from the entry on.
        radii_m: (n,) radii of a tube around those, or None.
        vertices_m: (v, 3) points of a mesh, or None.
        faces: (f, 3) numbers of each triangle's vertices, or None.
        tolerance_m: How far a thinned wall may be from the one that was given. Every clearance
            is reduced by it.
    """

    centreline_m: Array
    radii_m: Array | None = None
    vertices_m: Array | None = None
    faces: Array | None = None
    tolerance_m: float = 0.0

    def __post_init__(self) -> None:
        if flaw := self._flaw():
            raise InvalidOptionError(f"The lumen {flaw}. Copy it whole from its plan.")

    def __getstate__(self) -> dict[str, Any]:
        """For a worker process, which builds its own tree of triangles."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def clearances_m(self, backbones_m: Array, body_radius_m: float) -> Array:
        """The gap between the wall and the body's surface, at each point of each backbone.

        Args:
            backbones_m: (..., p, 3) points, evenly from base to tip, in the arm's frame.
            body_radius_m: The robot's radius.

        Returns:
            (..., p) gaps. One is negative where the body has passed into the wall, and infinite
            where the body has yet to pass the entry.
        """
        return self._body_gaps(backbones_m, body_radius_m).gaps_m

    def _body_gaps(self, backbones_m: Array, body_radius_m: float) -> Gaps:
        """`clearances_m`, with the direction in which the wall would push each point."""
        shape = np.shape(backbones_m)
        bodies_m = np.ascontiguousarray(backbones_m, dtype=float).reshape(-1, *shape[-2:])
        gaps_m, inwards = np.full(bodies_m.shape[:2], np.inf), np.zeros(bodies_m.shape)
        if (inserted := self._past_entry(bodies_m)).any():
            gaps_m[inserted], inwards[inserted] = self._gaps(bodies_m[inserted])
        gaps_m -= body_radius_m + self.tolerance_m
        return Gaps(gaps_m.reshape(shape[:-1]), inwards.reshape(shape))

    def _past_entry(self, bodies_m: Array) -> Array:
        """Marks each backbone's points from its nearest pass by the entry to its tip."""
        length_m = float(arc_lengths(bodies_m[0])[-1]) if len(bodies_m) else 1.0
        starts = entry_places(bodies_m, self.centreline_m[0].copy(), length_m)
        return np.linspace(0, 1, bodies_m.shape[1]) >= starts[:, None]

    def _gaps(self, points_m: Array) -> Gaps:
        """Between the wall and (k, 3) points of an inserted body's axis."""
        line_m, line_arcs_m = self.centreline_m, self._arcs_m
        from_entry_m = points_m - line_m[0]
        likely_m = np.linalg.norm(from_entry_m, axis=1)
        off_m, arcs_m, feet_m = nearest_near(points_m, line_m, line_arcs_m, likely_m)
        gaps_m, inwards = np.full(len(points_m), np.inf), feet_m - points_m
        if self.radii_m is not None:
            gaps_m = np.interp(arcs_m, line_arcs_m, self.radii_m) - off_m
            inwards = inwards + off_m.clip(min=_TINY_M)[:, None] * self._widening(arcs_m)
        if self.faces is not None:
            from_wall_m = points_m - self._triangles.nearest(points_m)
            # A mesh need be neither closed nor oriented. A point is outside if the wall hides it.
            from_wall_m *= (sides := 1 - 2 * self._triangles.hits(feet_m, -inwards))[:, None]
            to_mesh_m = sides * np.linalg.norm(from_wall_m, axis=1)
            inwards = np.where((to_mesh_m < gaps_m)[:, None], from_wall_m, inwards)
            gaps_m = np.minimum(gaps_m, to_mesh_m)
        # A tip that still approaches is the body's nearest point to the entry, yet is not inserted.
        gaps_m[(arcs_m == 0) & (from_entry_m @ self._heading < -_TINY_M)] = np.inf
        lengths_m = np.linalg.norm(inwards, axis=1, keepdims=True)
        return Gaps(gaps_m, inwards / np.maximum(lengths_m, _TINY_M))

    def _widening(self, arcs_m: Array) -> Array:
        """The radius's gradient along the centreline at these places. It is zero beyond the end."""
        return self._leg_widenings[np.searchsorted(self._arcs_m, arcs_m + _TINY_M) - 1]

    @cached_property
    def _leg_widenings(self) -> Array:
        assert self.radii_m is not None
        legs_m = np.diff(self.centreline_m, axis=0)
        per_m = np.diff(self.radii_m) / np.maximum(np.diff(self._arcs_m), _TINY_M) ** 2
        return np.vstack([legs_m * per_m[:, None], np.zeros(3)])

    @cached_property
    def _arcs_m(self) -> Array:
        return arc_lengths(self.centreline_m)

    @cached_property
    def _heading(self) -> Array:
        """Of the centreline at the entry."""
        leg_m = self.centreline_m[np.argmax(self._arcs_m > 0)] - self.centreline_m[0]
        return leg_m / np.linalg.norm(leg_m)

    @cached_property
    def _triangles(self) -> Triangles:
        assert self.vertices_m is not None and self.faces is not None
        vertices_m = np.ascontiguousarray(self.vertices_m, dtype=float)
        return Triangles(vertices_m, np.ascontiguousarray(self.faces, dtype=np.int64))

    def _flaw(self) -> str:
        """What is wrong with the fields, which may come from a file or a message."""
        line_m, radii_m, faces = self.centreline_m, self.radii_m, self.faces
        if not _are_points(line_m, MOST_POINTS) or not np.diff(line_m, axis=0).any():
            return f"needs a centreline of 2 to {MOST_POINTS:,} finite points that has a length"
        if radii_m is None and faces is None:
            return "has neither radii nor a mesh"
        if radii_m is not None and not (
            np.shape(radii_m) == (len(line_m),) and np.all((radii_m >= 0) & np.isfinite(radii_m))
        ):
            return f"needs a finite radius of 0 or more for each of its {len(line_m)} points"
        if not 0 <= self.tolerance_m < _FARTHEST_M:
            return f"has a tolerance of {self.tolerance_m}, which is no length"
        if faces is None and self.vertices_m is None:
            return ""
        if self.vertices_m is None or not _are_points(self.vertices_m, 3 * MOST_FACES):
            return "has a mesh without finite vertices of shape (v, 3)"
        if faces is None or not _are_points(faces, MOST_FACES) or faces.dtype.kind not in "iu":
            return f"has a mesh that is not 1 to {MOST_FACES:,} triangles"
        if faces.min() < 0 or faces.max() >= len(self.vertices_m):
            return "has a triangle whose vertex is missing"
        return ""


def _are_points(values: Array, most: int) -> bool:
    shaped = isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] == 3
    return shaped and 0 < len(values) <= most and bool((np.abs(values) < _FARTHEST_M).all())

"""A moving body's clearance against the depth of its tip, and the place where that is least."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.planning.bounds.body import body_patches, entry_places

_PLACES = np.linspace(0, 1, 181)  # along a body: about a millimetre apart on the bundled robots
_STEP = _PLACES[1]
_AT_ENTRY = 16  # further places, within one step
_ROWS_AT_ONCE = 1000


class Tightest(NamedTuple):
    """Where a body comes nearest to the wall, or furthest into it."""

    clearance_m: float
    depth_m: float  # of the tip then
    behind_tip_m: float  # along the body
    point_m: Array  # on the body's axis, in the arm's frame
    heading: Array  # along the body there, of any length

    def where(self) -> str:
        behind_mm = round(1e3 * self.behind_tip_m)
        where = f"{behind_mm} mm behind the tip" if behind_mm else "at the tip"
        return f"at a depth of {1e3 * self.depth_m:.0f} mm, {where}"

    def describe(self) -> str:
        return f"{1e3 * self.clearance_m:.2f} mm, {self.where()}"


class Profile(NamedTuple):
    """A row for each backbone that had passed the entry."""

    depths_m: Array
    clearances_m: Array  # the least along each
    tightest: Tightest


def clearance_profile(
    lumen: Lumen, backbones_m: Array, depths_m: Array, body_radius_m: float
) -> Profile | None:
    """For (n, p, 3) backbones in the arm's frame. None if none of them has passed the entry.

    Each is judged between its points too, which in a log are 6 mm apart.
    """
    backbones_m, (least_m, places) = np.array(backbones_m, float), np.empty((2, len(depths_m)))
    for start in range(0, len(depths_m), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        least_m[rows], places[rows] = _least(lumen, backbones_m[rows], body_radius_m)
    if not (inserted := np.isfinite(least_m)).any():
        return None
    row = least_m.argmin()
    around = places[row] + np.array([[-_STEP, 0, _STEP]])
    before_m, point_m, after_m = _points_at(backbones_m[row : row + 1], around)[0]
    tightest = Tightest(
        clearance_m=float(least_m[row]),
        depth_m=float(depths_m[row]),
        behind_tip_m=float((1 - places[row]) * arc_lengths(backbones_m[row])[-1]),
        point_m=point_m,
        heading=after_m - before_m,
    )
    return Profile(depths_m[inserted], least_m[inserted], tightest)


def tip_profile(
    lumen: Lumen, tips_m: Array, depths_m: Array, body_radius_m: float
) -> Profile | None:
    """The same for (n, 3) tips alone, such as a tracker's."""
    gaps_m = _clearances_at(lumen, tips_m, body_radius_m)
    if not (inserted := np.isfinite(gaps_m)).any():
        return None
    row, line_m = gaps_m.argmin(), lumen.centreline_m
    along_m = np.gradient(line_m, axis=0)[np.linalg.norm(line_m - tips_m[row], axis=1).argmin()]
    tightest = Tightest(float(gaps_m[row]), float(depths_m[row]), 0.0, tips_m[row], along_m)
    return Profile(depths_m[inserted], gaps_m[inserted], tightest)


def _least(lumen: Lumen, backbones_m: Array, body_radius_m: float) -> tuple[Array, Array]:
    """Each backbone's least clearance, and its place: 0 at the base and 1 at the tip."""
    places = np.tile(_PLACES, (len(backbones_m), 1))
    gaps_m = lumen.clearances_m(_points_at(backbones_m, places), body_radius_m)
    # A body is often tightest at the very entry, which lies before the first place that counts.
    first = _PLACES[np.isfinite(gaps_m).argmax(axis=1)]
    length_m = float(arc_lengths(backbones_m[0])[-1])
    starts = entry_places(backbones_m, lumen.centreline_m[0].copy(), length_m)
    at_entry = np.linspace(starts.clip(first - _STEP, first), first, _AT_ENTRY, axis=1)
    more_m = _clearances_at(lumen, _points_at(backbones_m, at_entry), body_radius_m)
    more_m[np.isinf(gaps_m).all(axis=1)] = np.inf
    gaps_m, places = np.hstack([gaps_m, more_m]), np.hstack([places, at_entry])
    return gaps_m.min(axis=1), places[np.arange(len(places)), gaps_m.argmin(axis=1)]


def _clearances_at(lumen: Lumen, points_m: Array, body_radius_m: float) -> Array:
    """`Lumen.clearances_m`, for (..., 3) points that are known to be of the inserted body."""
    gaps_m = lumen._gaps(points_m.reshape(-1, 3)).gaps_m.reshape(points_m.shape[:-1])
    return gaps_m - body_radius_m - lumen.tolerance_m


def _points_at(backbones_m: Array, places: Array) -> Array:
    """(n, k, 3) points, for k places on each backbone."""
    rows, places = np.arange(len(places))[:, None], np.ascontiguousarray(places)
    return body_patches(backbones_m, np.zeros(len(places)), rows, places)[:, 0]

"""Holding a swept body to the room that it has, and what to report of it."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import DeviationError, FTLError, LumenError
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.bounds.body import body_points, entry_places
from ftl_planner_ros.planning.bounds.deviation import Distance, LumenExcess
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.bounds.sweep import Judge, Peak, Place, Sweep
from ftl_planner_ros.planning.bounds.wall import WallExcess

# Over the largest distance found; the bound has 1 % of that, and the model the rest.
_MARGIN = 1.012
_BODY_SHARES = np.linspace(0, 1, 50)
_ADVICE = "End the path before that place, or ease the bend."


class Findings(NamedTuple):
    deviation: Peak
    worst_m: float
    clearance_m: float | None  # from the lumen, if there is one
    score_m: float  # what a refinement minimises, as far as it was found

    @property
    def mean_m(self) -> float:
        return float(self.deviation.values.mean())


def check_room(sweep: Sweep, room: Room) -> Findings:
    """Raises for the bound that is broken first."""
    deviation = sweep.peak(Distance(room.path))
    worst_m = max(deviation.bound, _MARGIN * deviation.reached)
    refusals, excesses = [], []
    if room.max_deviation_m is not None and not worst_m <= room.max_deviation_m:
        refusals.append(_strays(deviation, worst_m, room.max_deviation_m))
    for judge in _lumen_judges(room):
        excess = sweep.peak(judge)
        excesses.append(excess)
        if not excess.bound < 0:
            refusals.append((_touches if isinstance(judge, WallExcess) else _leaves)(excess, room))
    if refusals:
        place, error = min(refusals, key=lambda refusal: refusal[0].depth_m)
        raise sweep.site(place).of(error)
    if not excesses:
        return Findings(deviation, worst_m, None, worst_m / _MARGIN)
    clearance_m = -max(excess.bound for excess in excesses)
    return Findings(deviation, worst_m, clearance_m, max(excess.reached for excess in excesses))


def screen(sweep: Sweep, room: Room) -> None:
    """Raises if a first look shows that a bound is broken."""
    limits = [(judge, 0.0) for judge in _lumen_judges(room)]
    if room.max_deviation_m is not None:
        limits.append((Distance(room.path), room.max_deviation_m / _MARGIN))
    if any(sweep.glance(judge) > limit_m for judge, limit_m in limits):
        check_room(sweep, room)


def least_score_m(sweep: Sweep, room: Room) -> float:
    """`Findings.score_m` is no less than this."""
    return max(map(sweep.glance, _lumen_judges(room) or [Distance(room.path)]))


def deviations_m(path: TipPath, backbones: Array, depths_m: Array) -> Array:
    """The largest distance from the path among points of each inserted body."""
    starts = entry_places(backbones, path.waypoints[0].copy(), path.robot_length_m)
    body_m = body_points(backbones, starts, _BODY_SHARES)
    return Distance(path).nearest(body_m, np.outer(depths_m, _BODY_SHARES))[0].max(axis=1)


def _lumen_judges(room: Room) -> list[Judge]:
    judges: list[Judge] = [WallExcess(room.wall, room.body_radius_m)] if room.wall else []
    if room.radii_m is not None:
        judges.append(LumenExcess(room.path, room.radii_m, room.body_radius_m))
    return judges


def _strays(peak: Peak, worst_m: float, limit_m: float) -> tuple[Place, FTLError]:
    place = peak.first_above(limit_m / _MARGIN)
    waypoint, where = _describe(peak.sweep.path, place)
    detail = f"up to {worst_m:.4g} m from the path, and the limit is {limit_m:.4g} m"
    return place, DeviationError(
        f"The body first strays too far {where}: {detail}. Ease the bend there, or raise "
        "max_deviation.",
        problem=f"the body strays too far: {detail}",
        waypoint=waypoint,
        value=worst_m,
        limit=limit_m,
    )


def _leaves(peak: Peak, room: Room) -> tuple[Place, FTLError]:
    assert room.radii_m is not None
    place, path = peak.first_above(0.0), room.path
    waypoint, where = _describe(path, place)
    radius_m = float(np.interp(_arc_m(path, peak.place), path.waypoint_arcs, room.radii_m))
    detail = (
        f"by up to {1e3 * peak.bound:.2f} mm, where it needs a radius of "
        f"{radius_m + peak.bound:.4g} m and has {radius_m:.4g} m"
    )
    return place, LumenError(
        f"The body first leaves the lumen {where}, and {detail}. {_ADVICE}",
        problem=f"the body leaves the lumen {detail}",
        waypoint=waypoint,
        value=radius_m + peak.bound,
        limit=radius_m,
    )


def _touches(peak: Peak, room: Room) -> tuple[Place, FTLError]:
    place, radius_m = peak.first_above(0.0), room.body_radius_m
    waypoint, where = _describe(room.path, place)
    gap_m = max(radius_m - (peak.reached if peak.reached > 0 else peak.bound), 0.0)
    advice = _ADVICE if place.depth_m else "Open the mesh's end, or start where it is wider."
    detail = (
        f"its axis comes within {1e3 * gap_m:.2f} mm of the mesh, and its radius is "
        f"{1e3 * radius_m:.2f} mm"
    )
    return place, LumenError(
        f"The body first touches the lumen's wall {where}: {detail}. {advice}",
        problem=f"the body touches the lumen's wall: {detail}",
        waypoint=waypoint,
        value=radius_m,
        limit=gap_m,
    )


def _arc_m(path: TipPath, place: Place) -> float:
    return float(Distance(path).nearest(place.point_m[None], np.array([place.depth_m]))[1][0])


def _describe(path: TipPath, place: Place) -> tuple[int, str]:
    waypoint = path.waypoint_at_arc(_arc_m(path, place))
    return waypoint, f"at waypoint {waypoint}, when the tip is {1e3 * place.depth_m:.1f} mm along"

"""Planning a path from a file that may need cutting, or a place in front of the arm."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ftl_planner_ros.api import Plan, Planner
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError, InvalidOptionError, UnreachableError
from ftl_planner_ros.paths.path import check_waypoints, make_path
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.paths.truncation import cut, reachable_arc
from ftl_planner_ros.pipeline.placement import placements
from ftl_planner_ros.planning.options import check_lumen

_MAX_CUTS = 12


def plan_to_fit(
    planner: Planner,
    waypoints: Array,
    radii_m: Array | float | None,
    frame: str | Array | None,
    truncate: bool,
    **options: Any,
) -> Plan:
    """With no `frame`, the path is placed. `Plan.waypoints` has what was kept of it."""
    rows = points = check_waypoints(waypoints)
    if radii_m is not None:
        rows = np.column_stack([points, check_lumen(radii_m, len(points))])
    shape = (options["spline"], options["path_tolerance_m"])
    if truncate:
        rows = cut(rows, reachable_arc(points, planner.robot.length_m, *shape))
    if frame is not None:
        frames: list[Any] = [frame]
    elif planner.machine is None:
        raise InvalidOptionError(f"Robot '{planner.robot.name}' has no arm. Leave --place out.")
    else:
        path = make_path(rows[:, :3].copy(), planner.robot.length_m, 1, *shape)
        frames = list(placements(planner.machine, path))
    for _ in range(_MAX_CUTS if truncate else 0):
        try:
            return _plan_in_any(planner, rows, frames, options)
        except UnreachableError as error:
            if (error.waypoint or 0) < 2:
                raise
            arcs = arc_lengths(rows[:, :3])
            rows = cut(rows, min(arcs[(error.waypoint or 0) - 1], 0.95 * arcs[-1]))
    return _plan_in_any(planner, rows, frames, options)


def _plan_in_any(planner: Planner, rows: Array, frames: Iterable[Any], options: dict) -> Plan:
    failures = []
    for frame in frames:
        try:
            radii_m = rows[:, 3] if rows.shape[1] > 3 else None
            return planner.plan(rows[:, :3], frame=frame, lumen_radius_m=radii_m, **options)
        except (UnreachableError, CollisionError) as error:
            failures.append(error)
    raise max(failures, key=lambda error: error.waypoint or 0)

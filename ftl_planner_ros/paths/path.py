"""Checking waypoints, and the path that the tip will take through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import (
    InvalidOptionError,
    NonFiniteWaypointError,
    PathTooLongError,
    TooFewWaypointsError,
    TooManyWaypointsError,
)
from ftl_planner_ros.paths.advice import SUSPECT, lengths_by_unit
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line, interpolate, subdivide
from ftl_planner_ros.paths.traces import depths_along
from ftl_planner_ros.paths.working_points import MAX_WORKING_POINTS, rough_length, working_points
from ftl_planner_ros.robot.poses import frame_along

MAX_WAYPOINTS = 100_000
DENSE_ABOVE = 30
_DENSE_STEPS = 120
_SPLINE_PARTS = 6
_FARTHEST_M = 1e6

# Shares of the robot's length.
_DEFAULT_TOLERANCE = 0.01
_SAME_POINT = 1e-4
_ENTRY_DEPTH = 0.04


@dataclass(frozen=True, eq=False)
class TipPath:
    """A path measured by depth: the tip's distance along it from the entry."""

    waypoints: Array  # as the user gave them
    line: Array  # the tip's path, or a fine polyline along its spline
    line_depths: Array
    knot_depths: Array  # of the distinct waypoints or the working points
    knot_waypoints: Array  # for each knot, the index of the waypoint that it stands for
    spline: CubicSpline | None
    step_depths: Array
    step_tips: Array
    robot_length_m: float
    # Depths and their arcs, where rests between the knots make the one no measure of the other.
    traced_arcs: tuple[Array, Array] | None = None
    # For a start that was cut from a longer path, the arcs of that one's waypoints.
    uncut_arcs: Array | None = None

    @property
    def length_m(self) -> float:
        return float(self.line_depths[-1])

    def at(self, depths: Array) -> Array:
        if self.spline is not None:
            return self.spline(depths)
        return interpolate(depths, self.line_depths, self.line)

    @cached_property
    def waypoint_arcs(self) -> Array:
        return arc_lengths(self.waypoints)

    def arc_at(self, depths: Array) -> Array:
        """Distance along the user's own polyline, which noise makes longer than depth."""
        if self.traced_arcs is not None:
            return np.interp(depths, *self.traced_arcs)
        return np.interp(depths, self.knot_depths, self.waypoint_arcs[self.knot_waypoints])

    def waypoint_near(self, depth: float) -> int:
        return self.waypoint_at_arc(float(self.arc_at(np.array(depth))))

    def waypoint_at_arc(self, arc_m: float) -> int:
        """The number of the user's nearest waypoint, which is never one that a cut made."""
        arcs_m = self.waypoint_arcs if self.uncut_arcs is None else self.uncut_arcs
        return int(np.abs(arcs_m - arc_m).argmin())

    @cached_property
    def entry_rotation(self) -> Array:
        """z is the way in, and x leans towards the path, so the frame moves with the path."""
        offsets = self.line - self.line[0]
        depth = min(self.length_m, _ENTRY_DEPTH * self.robot_length_m)
        z = self.at(np.array([depth]))[0] - self.line[0]
        if np.linalg.norm(z) < depth / 2:  # the path turns back at once
            z = offsets[1]
        across = np.linalg.norm(np.cross(offsets, z), axis=1)
        return frame_along(z, offsets[np.argmax(across >= across.max() * (1 - 1e-9))])

    def deviation_m(self) -> float:
        """The largest gap between this path and the user's polyline, measured both ways."""
        if self.spline is None and len(self.waypoints) <= DENSE_ABOVE:
            return 0.0
        outward = distance_to_line(self.at(subdivide(self.line_depths, 4)), self.waypoints)
        return float(max(outward.max(), distance_to_line(self.waypoints, self.line).max()))


def check_waypoints(waypoints: ArrayLike) -> Array:
    """A float64 (n, 3) copy, with a sane count and finite values."""
    points = as_floats(waypoints, "Waypoints")
    if points.size and (points.ndim != 2 or points.shape[1] != 3):
        raise InvalidOptionError(f"Waypoints must have shape (n, 3); got {points.shape}.")
    check_count(len(points) if points.size else 0)
    usable = (np.abs(points) < _FARTHEST_M).all(axis=1)
    if not usable.all():
        index = int(np.argmin(usable))
        raise NonFiniteWaypointError(
            f"Waypoint {index} is {points[index].tolist()}. Every coordinate must be a finite "
            f"number of metres, below {_FARTHEST_M:g}.",
            waypoint=index,
        )
    return points


def check_count(count: int) -> None:
    if count < 2:
        raise TooFewWaypointsError(
            f"A path needs at least 2 distinct waypoints; got {count}.", value=count, limit=2
        )
    if count > MAX_WAYPOINTS:
        raise TooManyWaypointsError(
            f"Got {count} waypoints; the limit is {MAX_WAYPOINTS}. Thin the path out.",
            value=count,
            limit=MAX_WAYPOINTS,
        )


def make_path(
    points: Array,
    robot_length_m: float,
    steps: int = 10,
    spline: bool = False,
    tolerance_m: float | None = None,
) -> TipPath:
    """The tip's path through checked waypoints. Raises PathTooLongError if it does not fit."""
    dense = len(points) > DENSE_ABOVE
    allowed_m = tolerance_m or _DEFAULT_TOLERANCE * robot_length_m
    if (rough_m := rough_length(points)) > 2 * robot_length_m:
        # A tolerance in metres means nothing on a path in other units.
        depths = depths_along(points, rough_m) if dense else arc_lengths(points)
        _refuse_length(depths, np.arange(len(points)), robot_length_m)
    working, indices, progress = points, np.arange(len(points)), None
    if dense:
        allowed_m /= 2 if spline else 1  # the other half is the spline's
        working, indices, progress = working_points(
            points, robot_length_m, allowed_m, tolerance_m is None
        )
    distinct = _distinct(working, _SAME_POINT * robot_length_m, len(points))
    knots, indices = working[distinct], indices[distinct]
    line, curve = knots, None
    knot_depths = line_depths = arc_lengths(knots)
    if spline:
        line, knot_rows = _spline_line(knots, allowed_m)
        line_depths = arc_lengths(line)
        knot_depths, curve = line_depths[knot_rows], CubicSpline(line_depths, line)
    if knot_depths[-1] > robot_length_m * (1 + 1e-6):
        _refuse_length(knot_depths, indices, robot_length_m)
    if dense:
        parts = np.ceil(np.diff(knot_depths) / knot_depths[-1] * _DENSE_STEPS * steps / 10)
        depths = subdivide(knot_depths, parts.astype(int))
        tips = interpolate(depths, line_depths, line)
    else:
        # A repeated waypoint keeps its steps, in which nothing moves.
        arcs = arc_lengths(points)
        depths = subdivide(np.interp(arcs, arcs[indices], knot_depths), steps)
        tips = np.column_stack([subdivide(column, steps) for column in points.T])
    if curve is not None:
        tips = curve(depths)
    traced_arcs = None
    if progress is not None:
        shares, passed = progress
        arcs = np.interp(passed, np.arange(len(points)), arc_lengths(points))
        traced_arcs = shares * knot_depths[-1], arcs
    return TipPath(
        points,
        line,
        line_depths,
        knot_depths,
        indices,
        curve,
        depths,
        tips,
        robot_length_m,
        traced_arcs,
    )


def path_length(points: Array) -> float:
    """The length of a path of any size, less what noise and rests add to it."""
    dense = len(points) > DENSE_ABOVE
    return float((depths_along(points, rough_length(points)) if dense else arc_lengths(points))[-1])


def _distinct(points: Array, same_m: float, given: int) -> list[int]:
    kept = [0]
    for index in range(1, len(points)):
        if np.linalg.norm(points[index] - points[kept[-1]]) > same_m:
            kept.append(index)
    if len(kept) < 2:
        raise TooFewWaypointsError(
            f"All {given} waypoints lie within {same_m:.2g} m of waypoint 0, {points[0].tolist()}. "
            "A path needs at least 2 distinct waypoints.",
            waypoint=0,
            value=1,
            limit=2,
        )
    kept[-1] = len(points) - 1  # the path ends on the very last waypoint
    return kept


def _spline_line(knots: Array, tolerance_m: float) -> tuple[Array, Array]:
    """A fine polyline along a cubic spline through `knots`, and the rows that are knots.

    Where the spline swings wider than the tolerance, it is pinned to the middle of that leg.
    """
    arcs = pins = arc_lengths(knots)
    while len(pins) <= 4 * MAX_WORKING_POINTS:
        fine = subdivide(pins, _SPLINE_PARTS)
        line = CubicSpline(pins, interpolate(pins, arcs, knots))(fine)
        gaps = np.linalg.norm(line - interpolate(fine, arcs, knots), axis=1)
        wide = gaps[1:].reshape(-1, _SPLINE_PARTS).max(axis=1) > 0.9 * tolerance_m
        if not wide.any():
            return line, np.searchsorted(fine, arcs)
        pins = subdivide(pins, 1 + wide)
    raise InvalidOptionError(
        f"No spline stays within {tolerance_m:.3g} m of these waypoints. Raise path_tolerance."
    )


def _refuse_length(depths: Array, indices: Array, robot_length_m: float) -> None:
    length_m = float(depths[-1])
    beyond = int(np.ceil(np.interp(robot_length_m, depths, indices)))
    fix = "Shorten it, or truncate it."
    if length_m > SUSPECT * robot_length_m:
        readings = lengths_by_unit(length_m, robot_length_m)
        fix = f"Check its units: waypoints are in metres. {readings}".rstrip()
    raise PathTooLongError(
        f"The path is {length_m:.5g} m long and the robot only {robot_length_m:.5g} m, so "
        f"waypoint {beyond} is beyond its length. {fix}",
        waypoint=beyond,
        value=length_m,
        limit=robot_length_m,
    )

"""Geometry of (n, 3) polylines."""

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array
from ftl_planner_ros.robot.pcc import bend_frame


def arc_lengths(points: Array) -> Array:
    """Distance along the line from its first point to each point."""
    legs, arcs = points[1:] - points[:-1], np.zeros(len(points))
    np.sqrt(np.einsum("ij,ij->i", legs, legs)).cumsum(out=arcs[1:])
    return arcs


def interpolate(at: Array, knots: Array, values: Array) -> Array:
    """The rows of `values`, blended linearly."""
    return np.column_stack([np.interp(at, knots, column) for column in values.T])


def subdivide(knots: Array, parts: Array | int) -> Array:
    """`knots` with each interval cut into its number of equal parts."""
    ends = np.append(0, np.broadcast_to(parts, len(knots) - 1).cumsum())
    return np.interp(np.arange(ends[-1] + 1), ends, knots)


@njit(inline="always", **COMPILED)
def project(
    line: Array, leg: int, x: float, y: float, z: float, reach: float
) -> tuple[float, float, float, float]:
    """A point's offset from the first `reach` (0 to 1) of a leg, and the share where it falls."""
    dx, dy, dz = x - line[leg, 0], y - line[leg, 1], z - line[leg, 2]
    sx = line[leg + 1, 0] - line[leg, 0]
    sy = line[leg + 1, 1] - line[leg, 1]
    sz = line[leg + 1, 2] - line[leg, 2]
    share = (dx * sx + dy * sy + dz * sz) / max(sx * sx + sy * sy + sz * sz, 1e-300)
    share = min(max(share, 0.0), reach)
    return dx - share * sx, dy - share * sy, dz - share * sz, share


@njit(**COMPILED)
def nearest_on_line(points: Array, line: Array, arc: Array, ends: Array) -> tuple[Array, Array]:
    """For (m, k, 3) points, the distance to the line and the arc length where it is reached.

    Row i sees the line up to arc length `ends[i]`. A vertex at distance d rules out the next
    d - best of arc, so a dense line costs little more than a sparse one.
    """
    distances, places = np.empty(points.shape[:2]), np.empty(points.shape[:2])
    for row in range(len(points)):
        last = min(max(np.searchsorted(arc, ends[row]) - 1, 0), len(line) - 2)
        reach = min((ends[row] - arc[last]) / max(arc[last + 1] - arc[last], 1e-300), 1.0)
        for k in range(points.shape[1]):
            x, y, z = points[row, k, 0], points[row, k, 1], points[row, k, 2]
            # The first pass tries one likely leg, only to have a good bound from the start.
            likely = np.searchsorted(arc, ends[row] * k / max(points.shape[1] - 1, 1)) - 1
            leg, best, guessing = min(max(likely, 0), last), np.inf, True
            while leg <= last:
                dx, dy, dz, share = project(line, leg, x, y, z, reach if leg == last else 1.0)
                gap = np.sqrt(dx * dx + dy * dy + dz * dz)
                if gap < best:
                    best, places[row, k] = gap, arc[leg] + share * (arc[leg + 1] - arc[leg])
                if guessing:
                    leg, guessing = 0, False
                    continue
                leg += 1
                dx, dy, dz = x - line[leg, 0], y - line[leg, 1], z - line[leg, 2]
                clear_until = arc[leg] + np.sqrt(dx * dx + dy * dy + dz * dz) - best
                stride = 1
                while stride:
                    if leg + stride <= last + 1 and arc[leg + stride] < clear_until:
                        leg, stride = leg + stride, stride * 2
                    else:
                        stride //= 2
            distances[row, k] = best
    return distances, places


def distance_to_line(points: Array, line: Array) -> Array:
    """Distance from each of (n, 3) points to the whole line."""
    arc = arc_lengths(line)
    return nearest_on_line(np.ascontiguousarray(points[None]), line, arc, arc[-1:].copy())[0][0]


@njit(**COMPILED)
def simplify(points: Array, tolerance: float, most: int) -> Array:
    """Marks the points that Douglas-Peucker keeps: many where the line curves, few elsewhere.

    It stops once more than `most` are marked.
    """
    kept = np.zeros(len(points), np.bool_)
    kept[0] = kept[-1] = True
    chord, first, count = np.empty((2, 3)), 0, 2
    while first < len(points) - 1 and count <= most:
        last = first + 1
        while not kept[last]:
            last += 1
        for axis in range(3):
            chord[0, axis], chord[1, axis] = points[first, axis], points[last, axis]
        length = np.sqrt(((chord[1] - chord[0]) ** 2).sum())
        worst, split, front, front_index = tolerance, -1, 0.0, first
        for i in range(first + 1, last):
            dx, dy, dz, share = project(chord, 0, points[i, 0], points[i, 1], points[i, 2], 1.0)
            gap = np.sqrt(dx * dx + dy * dy + dz * dz)
            if gap > worst:
                worst, split = gap, i
            # A path that doubles back along the chord is never far from it, but must keep its turn.
            if share > front:
                front, front_index = share, i
            elif (front - share) * length / 2 > worst:
                worst, split = (front - share) * length / 2, front_index
        if split < 0:
            first = last
        else:
            kept[split] = True
            count += 1
    return kept


@njit(**COMPILED)
def transport(points: Array, frame: Array) -> Array:
    """Turns `frame` in place, without twist, so that its z follows each leg in turn.

    Returns the (legs, 2) bend summed up to each leg, towards the frame's x and y, in radians.
    """
    bends, bend_x, bend_y = np.zeros((len(points) - 1, 2)), 0.0, 0.0
    for leg in range(len(bends)):
        x = y = z = 0.0
        for i in range(3):
            step = points[leg + 1, i] - points[leg, i]
            x, y, z = x + step * frame[i, 0], y + step * frame[i, 1], z + step * frame[i, 2]
        side = np.sqrt(x * x + y * y)
        angle = np.arctan2(side, z)
        x, y = (x / side, y / side) if side > 1e-300 else (1.0, 0.0)
        bend_frame(frame, x, y, np.sin(angle), 1 - np.cos(angle))
        bend_x, bend_y = bend_x + angle * x, bend_y + angle * y
        bends[leg, 0], bends[leg, 1] = bend_x, bend_y
    return bends

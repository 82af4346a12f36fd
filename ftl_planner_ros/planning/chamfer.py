"""Compiled symmetric Chamfer cost of aligned library shapes (the paper's equation 3).

`screen` rates many shapes at once in float32, with shapes along the vector lanes. `rate` gives
the float64 cost of the few that rounding leaves in doubt.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array
from ftl_planner_ros.planning.alignment import shape_frame

LANES = 64

# Inputs to `screen` are known to be finite, which lets a minimum be one instruction.
_VECTORISED = COMPILED | {"fastmath": True}
_FAR = np.float32(1e30)


class Query(NamedTuple):
    """What a shape is rated against. All is in the active path's frame."""

    points: Array
    weights: Array  # of the waypoints; they sum to 1
    length: float
    third_share: float
    previous: Array  # (3, 4): the last base pose
    translation_weight: float
    rotation_weight: float
    roll_is_free: bool  # then only the turn of the backbone's axis counts


@njit(**COMPILED)
def pack(points: Array, order: Array) -> tuple[Array, Array]:
    """Blocks of LANES shapes: (blocks, D + 1, 3, LANES) points less the tip, and the
    (blocks, D + 1, LANES) arc length from each point to the tip. The last shape fills up the end.
    """
    blocks, size = (len(order) + LANES - 1) // LANES, points.shape[1]
    offsets, remaining = np.empty((blocks, size, 3, LANES), np.float32), np.empty((blocks, size, LANES))
    lengths = np.empty(size)
    for slot in range(blocks * LANES):
        shape, block, lane = points[order[min(slot, len(order) - 1)]], slot // LANES, slot % LANES
        _fill_remaining(shape, lengths)
        for j in range(size):
            remaining[block, j, lane] = lengths[j]
            for axis in range(3):
                offsets[block, j, axis, lane] = shape[j, axis] - shape[size - 1, axis]
    return offsets, remaining


@njit(inline="always", **COMPILED)
def _fill_remaining(shape: Array, lengths: Array) -> None:
    lengths[-1] = 0.0
    for j in range(len(shape) - 2, -1, -1):
        squared = 0.0
        for axis in range(3):
            squared += (np.float64(shape[j + 1, axis]) - shape[j, axis]) ** 2
        lengths[j] = lengths[j + 1] + np.sqrt(squared)


@njit(inline="always", **COMPILED)
def _bracket(remaining: Array, lane: int, length: float, index: int) -> tuple[int, float]:
    """The interval, and the share of it, at `length` from the tip. Walks from a nearby index."""
    while index > 0 and remaining[index, lane] < length:
        index -= 1
    while index < len(remaining) - 2 and remaining[index + 1, lane] >= length:
        index += 1
    span = remaining[index, lane] - remaining[index + 1, lane]
    return index, (remaining[index, lane] - length) / max(span, 1e-300)


@njit(inline="always", **COMPILED)
def _base_motion_cost(query: Query, frame: Array, x: float, y: float, z: float) -> float:
    """The optional terms. `frame` has the shape's nine frame entries, (x, y, z) is base less tip."""
    moved = trace = tilt = 0.0
    for i in range(3):
        a, b, c = frame[3 * i], frame[3 * i + 1], frame[3 * i + 2]
        moved += (a * x + b * y + c * z - query.previous[i, 3]) ** 2
        trace += a * query.previous[i, 0] + b * query.previous[i, 1] + c * query.previous[i, 2]
        tilt += c * query.previous[i, 2]
    cosine = tilt if query.roll_is_free else (trace - 1) / 2
    turned = np.arccos(min(max(cosine, -1.0), 1.0))
    return query.translation_weight * np.sqrt(moved) + query.rotation_weight * turned


@njit(**COMPILED)
def rate(points: Array, indices: Array, query: Query) -> tuple[Array, Array, Array]:
    """For each listed shape: its cost, its base's rotation, and its first active point."""
    size, count = points.shape[1], len(query.points)
    costs, frames = np.empty(len(indices)), np.empty((len(indices), 9))
    firsts = np.empty(len(indices), np.int64)
    lengths, nearest, p = np.empty(size), np.empty(count), np.empty((size, 3))
    remaining = lengths.reshape(size, 1)
    for row in range(len(indices)):
        shape, frame = points[indices[row]], frames[row]
        _fill_remaining(shape, lengths)
        for j in range(size):
            for axis in range(3):
                p[j, axis] = np.float64(shape[j, axis]) - shape[size - 1, axis]
        first, share = _bracket(remaining, 0, query.length, 0)
        first = min(first + (share > 0.5), size - 2)
        tx, ty, tz = 1.0, 0.0, 0.0
        if query.third_share >= 0:
            j, share = _bracket(remaining, 0, lengths[first] * (1 - query.third_share), first)
            tx = p[j, 0] + share * (p[j + 1, 0] - p[j, 0])
            ty = p[j, 1] + share * (p[j + 1, 1] - p[j, 1])
            tz = p[j, 2] + share * (p[j + 1, 2] - p[j, 2])
        for i, entry in enumerate(shape_frame(p[first, 0], p[first, 1], p[first, 2], tx, ty, tz)):
            frame[i] = entry
        nearest[:] = np.inf
        cost = _base_motion_cost(query, frame, p[0, 0], p[0, 1], p[0, 2])
        for j in range(first, size):
            x = frame[0] * p[j, 0] + frame[1] * p[j, 1] + frame[2] * p[j, 2]
            y = frame[3] * p[j, 0] + frame[4] * p[j, 1] + frame[5] * p[j, 2]
            z = frame[6] * p[j, 0] + frame[7] * p[j, 1] + frame[8] * p[j, 2]
            least = np.inf
            for k in range(count):
                w = query.points
                squared = (x - w[k, 0]) ** 2 + (y - w[k, 1]) ** 2 + (z - w[k, 2]) ** 2
                least, nearest[k] = min(least, squared), min(nearest[k], squared)
            cost += np.sqrt(least) / (size - first)
        for k in range(count):
            cost += query.weights[k] * np.sqrt(nearest[k])
        costs[row], firsts[row] = cost, first
    return costs, frames.reshape(-1, 3, 3), firsts


@njit(inline="always", **COMPILED)
def _align_block(
    block: Array, remaining: Array, query: Query, anchors: Array, firsts: Array, frames: Array
) -> None:
    """Fills each lane's first active point and frame."""
    index = third = 0
    for lane in range(LANES):
        index, share = _bracket(remaining, lane, query.length, index)
        first = firsts[lane] = min(index + (share > 0.5), len(block) - 2)
        length = remaining[first, lane] * (1 - query.third_share)
        third, share = _bracket(remaining, lane, length, third)
        for axis in range(3):
            start = block[third, axis, lane]
            between = start + share * (block[third + 1, axis, lane] - start)
            anchors[axis, lane] = block[first, axis, lane]
            anchors[3 + axis, lane] = between if query.third_share >= 0 else np.float64(axis == 0)
    a, f = anchors, frames
    for n in range(LANES):
        f[0, n], f[1, n], f[2, n], f[3, n], f[4, n], f[5, n], f[6, n], f[7, n], f[8, n] = (
            shape_frame(a[0, n], a[1, n], a[2, n], a[3, n], a[4, n], a[5, n])
        )


@njit(**_VECTORISED)
def screen(offsets: Array, remaining: Array, query: Query, margin: float, costs: Array) -> None:
    """Fills (blocks, LANES) `costs` for packed shapes.

    A block stops early once each of its partial sums is over the best cost so far plus `margin`.
    Its entries are then lower bounds, too large to matter.
    """
    size, count = offsets.shape[1], len(query.points)
    w, weights = query.points.astype(np.float32), query.weights.astype(np.float32)
    anchors, firsts = np.empty((6, LANES)), np.empty(LANES, np.int32)
    f, p = np.empty((9, LANES), np.float32), np.empty((5, LANES), np.float32)
    nearest, shares = np.empty((count, LANES), np.float32), np.empty(LANES, np.float32)
    best = _FAR
    for b in range(len(offsets)):
        block, cost = offsets[b], costs[b]
        _align_block(block, remaining[b], query, anchors, firsts, f)
        start = size
        for n in range(LANES):
            start, shares[n], cost[n] = min(start, firsts[n]), 1 / np.float32(size - firsts[n]), 0
        if query.translation_weight > 0 or query.rotation_weight > 0:
            for n in range(LANES):
                x, y, z = block[0, 0, n], block[0, 1, n], block[0, 2, n]
                cost[n] = _base_motion_cost(query, f[:, n], x, y, z)
        nearest[:] = _FAR
        hopeless = False
        for j in range(start, size):
            for n in range(LANES):
                x, y, z = block[j, 0, n], block[j, 1, n], block[j, 2, n]
                p[0, n] = f[0, n] * x + f[1, n] * y + f[2, n] * z
                p[1, n] = f[3, n] * x + f[4, n] * y + f[5, n] * z
                p[2, n] = f[6, n] * x + f[7, n] * y + f[8, n] * z if j >= firsts[n] else 1e12
                p[3, n] = _FAR
            for k in range(count):
                x, y, z = w[k, 0], w[k, 1], w[k, 2]
                for n in range(LANES):
                    dx, dy, dz = p[0, n] - x, p[1, n] - y, p[2, n] - z
                    squared = dx * dx + dy * dy + dz * dz
                    p[3, n], nearest[k, n] = min(p[3, n], squared), min(nearest[k, n], squared)
            alive = 0
            for n in range(LANES):
                cost[n] += np.sqrt(p[3, n]) * (shares[n] if j >= firsts[n] else np.float32(0))
                alive += cost[n] <= best
            if alive == 0:
                hopeless = True
                break
        if hopeless:
            continue
        for k in range(count):
            for n in range(LANES):
                cost[n] += weights[k] * np.sqrt(nearest[k, n])
        for n in range(LANES):
            best = min(best, cost[n] + np.float32(margin))

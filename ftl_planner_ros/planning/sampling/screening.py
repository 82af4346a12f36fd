"""The cost of chamfer.py for a whole library at once: float32, one shape in each SIMD lane."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array
from ftl_planner_ros.planning.sampling.alignment import shape_frame
from ftl_planner_ros.planning.sampling.chamfer import Query, base_motion_cost, fill_remaining
from ftl_planner_ros.planning.sampling.simd import (
    LANES,
    aligned_empty,
    all_exceed,
    exceeds,
    least,
    load,
    lowest,
    most,
    spread,
    store,
)

_FAR = 1e12


class Packed(NamedTuple):
    # (blocks, 4 (D + 1), LANES): x, y and z less the tip for each point, then the arc length
    # from each point to the tip. The last shape fills up the last block.
    blocks: Array
    shortest: Array  # (D + 1,): the least of those arc lengths over all shapes
    longest: Array


def pack(points: Array, order: Array) -> Packed:
    size = points.shape[1]
    blocks = aligned_empty(-(-len(order) // LANES), 4 * size)
    _fill_blocks(points, order, blocks)
    lengths = blocks[:, 3 * size :]
    return Packed(blocks, lengths.min(axis=0).min(axis=1), lengths.max(axis=0).max(axis=1))


@njit(**COMPILED)
def _fill_blocks(points: Array, order: Array, blocks: Array) -> None:
    size = points.shape[1]
    lengths = np.empty(size)
    for slot in range(len(blocks) * LANES):
        shape, block = points[order[min(slot, len(order) - 1)]], blocks[slot // LANES]
        fill_remaining(shape, lengths)
        for j in range(size):
            block[3 * size + j, slot % LANES] = lengths[j]
            for axis in range(3):
                block[3 * j + axis, slot % LANES] = shape[j, axis] - shape[size - 1, axis]


@njit(**COMPILED)
def _window(packed: Packed, shortest: float, longest: float) -> tuple[int, int]:
    """The intervals in which any shape can be between these arc lengths from its tip."""
    start, last = 0, len(packed.longest) - 1
    while start < last - 1 and packed.shortest[start + 1] > longest:
        start += 1
    stop = start + 1
    while stop < last and packed.longest[stop] > shortest:
        stop += 1
    return start, stop


@njit(inline="always", **COMPILED)
def _point(blocks: Array, row: int, j: int) -> tuple[Any, Any, Any]:
    return load(blocks, row + 3 * j), load(blocks, row + 3 * j + 1), load(blocks, row + 3 * j + 2)


@njit(inline="always", **COMPILED)
def _aligned(f: tuple, p: tuple) -> tuple[Any, Any, Any]:
    """A point in the path's frame."""
    x = f[0] * p[0] + f[1] * p[1] + f[2] * p[2]
    y = f[3] * p[0] + f[4] * p[1] + f[5] * p[2]
    return x, y, f[6] * p[0] + f[7] * p[1] + f[8] * p[2]


@njit(inline="always", **COMPILED)
def _squared_gap(p: tuple, x: Any, y: Any, z: Any) -> Any:
    return (p[0] - x) * (p[0] - x) + (p[1] - y) * (p[1] - y) + (p[2] - z) * (p[2] - z)


@njit(**COMPILED)
def _block_frame(
    blocks: Array, row: int, size: int, query: Query, firsts: tuple, thirds: tuple
) -> tuple:
    """Each lane's first active point and frame. Sums of masked steps stand in for indexing."""
    lengths = row + 3 * size
    first, active = spread(firsts[0]), load(blocks, lengths + firsts[0])
    x, y, z = _point(blocks, row, firsts[0])
    for j in range(firsts[0], min(firsts[1], size - 2)):
        here, ahead = load(blocks, lengths + j), load(blocks, lengths + j + 1)
        take = exceeds(here + ahead, 2 * query.length)
        keep, p = 1 - take, _point(blocks, row, j + 1)
        first, active = first + take, keep * active + take * ahead
        x, y, z = keep * x + take * p[0], keep * y + take * p[1], keep * z + take * p[2]
    tx, ty, tz = spread(1), spread(0), spread(0)
    if query.third_share >= 0:
        tx, ty, tz = _point(blocks, row, thirds[0])
        for j in range(thirds[0], thirds[1]):
            here, ahead = load(blocks, lengths + j), load(blocks, lengths + j + 1)
            share = (here - active * (1 - query.third_share)) / most(here - ahead, 1e-30)
            take = least(most(share, 0), 1)
            keep, p = 1 - take, _point(blocks, row, j + 1)
            tx, ty, tz = keep * tx + take * p[0], keep * ty + take * p[1], keep * tz + take * p[2]
    return first, shape_frame(x, y, z, tx, ty, tz)


@njit(**COMPILED)
def screen(packed: Packed, query: Query, margin: float, costs: Array, nearest: Array) -> None:
    """Fills (blocks, LANES) `costs`. `nearest` is scratch space, a row for each waypoint.

    A block stops early once all its partial sums are over the best cost so far by the relative
    `margin`. Its entries are then lower bounds, too large to matter.
    """
    blocks, size, count = packed.blocks, len(packed.longest), len(query.points)
    w, weights = query.points.astype(np.float32), query.weights.astype(np.float32)
    frames = np.empty((9, LANES), np.float32)
    firsts = _window(packed, query.length, query.length)
    behind = 1 - max(query.third_share, 0.0)
    thirds = _window(
        packed, behind * packed.shortest[firsts[1]], behind * packed.longest[firsts[0]]
    )
    best = np.inf
    for b in range(len(blocks)):
        row = b * 4 * size
        first, f = _block_frame(blocks, row, size, query, firsts, thirds)
        cost, share = spread(0), 1 / (size - first)
        if query.translation_weight > 0 or query.rotation_weight > 0:
            for i in range(9):
                store(frames, i, f[i])
            for n in range(LANES):
                x, y, z = blocks[b, 0, n], blocks[b, 1, n], blocks[b, 2, n]
                costs[b, n] = base_motion_cost(query, frames[:, n], x, y, z)
            cost = load(costs, b)
        for k in range(count):
            store(nearest, k, spread(_FAR**3))
        # Two points a pass share the loads of each waypoint. An odd last one is taken twice.
        for j in range(firsts[0], size, 2):
            other = min(j + 1, size - 1)
            p, q = _aligned(f, _point(blocks, row, j)), _aligned(f, _point(blocks, row, other))
            p_share, q_share = share, share if other > j else spread(0)
            if j < firsts[1]:  # in some lanes a point is not yet inserted: far away, and uncounted
                p_out, q_out = exceeds(first, j), exceeds(first, other)
                p, q = (p[0], p[1], p[2] + p_out * _FAR), (q[0], q[1], q[2] + q_out * _FAR)
                p_share, q_share = p_share * (1 - p_out), q_share * (1 - q_out)
            p_least = q_least = spread(_FAR**3)
            for k in range(count):
                wx, wy, wz = spread(w[k, 0]), spread(w[k, 1]), spread(w[k, 2])
                to_p, to_q = _squared_gap(p, wx, wy, wz), _squared_gap(q, wx, wy, wz)
                p_least, q_least = least(p_least, to_p), least(q_least, to_q)
                store(nearest, k, least(least(to_p, to_q), load(nearest, k)))
            cost = cost + p_share * np.sqrt(p_least) + q_share * np.sqrt(q_least)
            if all_exceed(cost, best):
                break
        else:
            for k in range(count):
                cost = cost + weights[k] * np.sqrt(load(nearest, k))
            best = min(best, lowest(cost) * (1 + margin) + margin * query.length)
        store(costs, b, cost)

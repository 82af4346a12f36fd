"""The paper's threshold clustering. Shapes a and b are M = sum_j |a_j - b_j| apart."""

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array

_SEARCH_ROUNDS = 12


def cluster_shapes(points: Array, gamma_m: float | None) -> tuple[Array, float]:
    """Each shape's centre, and the threshold. None aims at 1.5 sqrt(n) clusters; 0 joins none."""
    if gamma_m is None:
        return cluster_to_count(points, 1.5 * np.sqrt(len(points)))
    if gamma_m == 0:
        return np.arange(len(points), dtype=np.int32), 0.0
    return _cluster(points, gamma_m, len(points))[0], float(gamma_m)


def cluster_to_count(points: Array, target: float) -> tuple[Array, float]:
    """Clusters with the threshold that gives about `target` of them."""
    # Start from the distance within which a typical shape finds its share of the others.
    sample = points[:: max(1, len(points) // 4000)]
    gaps = [np.linalg.norm(sample - shape, axis=2).sum(axis=1) for shape in sample[:8]]
    gamma = max(1.5 * float(np.quantile(gaps, min(1.0, 1 / target + 1 / len(sample)))), 1e-12)
    low, high = 0.0, np.inf
    for _ in range(_SEARCH_ROUNDS):
        cluster, count = _cluster(points, gamma, int(4 * target) + 1)
        if abs(count - target) <= max(0.03 * target, 0.5):
            return cluster, gamma
        low, high = (gamma, high) if count > target else (low, gamma)
        # The count falls with about the third power of the threshold.
        guess = gamma * float(count / target) ** (1 / 3)
        gamma = guess if low < guess < high else (low + high) / 2
    return _cluster(points, gamma, len(points))[0], gamma


@njit(**COMPILED)
def _cluster(points: Array, gamma: float, give_up_at: int) -> tuple[Array, int]:
    """Each shape joins the first centre within gamma, or becomes one: the same groups as letting
    each ungrouped shape in turn claim its neighbours.

    Summed over any runs of points, |sum a_j - sum b_j| is at most M, which rules most centres out.
    """
    count, size = points.shape[:2]
    cluster, centres = np.zeros(count, np.int32), np.empty(count, np.int32)
    sums = np.empty((9, give_up_at + 1), np.float32)
    own, bounds = np.empty(9, np.float32), np.empty(give_up_at + 1, np.float32)
    found = 0
    for shape in range(count):
        own[:] = 0
        for j in range(size):
            for axis in range(3):
                own[3 * (3 * j // size) + axis] += points[shape, j, axis]
        bounds[:found] = 0
        for run in range(0, 9, 3):
            xs, ys, zs = sums[run], sums[run + 1], sums[run + 2]
            x, y, z = own[run], own[run + 1], own[run + 2]
            for k in range(found):
                bounds[k] += np.sqrt((xs[k] - x) ** 2 + (ys[k] - y) ** 2 + (zs[k] - z) ** 2)
        cluster[shape] = shape
        for k in range(found):
            if bounds[k] > 1.001 * gamma:  # the margin covers float32's rounding
                continue
            a, b, gap = points[shape], points[centres[k]], 0.0
            for j in range(size):
                dx, dy, dz = a[j, 0] - b[j, 0], a[j, 1] - b[j, 1], a[j, 2] - b[j, 2]
                gap += np.sqrt(dx * dx + dy * dy + dz * dz)
            if gap <= gamma:
                cluster[shape] = centres[k]
                break
        if cluster[shape] == shape:
            centres[found] = shape
            for i in range(9):
                sums[i, found] = own[i]
            found += 1
            if found > give_up_at:
                break
    return cluster, found

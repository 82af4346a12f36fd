"""The cost of a whole motion, with its Gauss-Newton normal equations. Compiled.

Lengths are shares of the robot's length, in the entry's frame. The unknowns are the control
points of a cubic B-spline over depth; each holds the bends c / d and a rotation vector r. With the
tip on its target t, backbone point j is at x_j = t + exp(r) R0 (p_j - p_tip).

A sample depends on four control points, so the matrix is banded: band[i, k] is entry (i + k, i).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array
from ftl_planner_ros.paths.polyline import project
from ftl_planner_ros.planning.rotation_chart import exponential

BAND_POINTS = 5  # two neighbouring samples span at most this many control points

_WINDOW = 0.04  # a body point looks this far from its own depth for the nearest piece of path
_ALONG = 0.02  # curvature kept for motion along the path, which the cost itself ignores
_CONE = 0.3  # what is not inserted stays behind the entry by this share of its distance from it
_CONE_SLACK = 0.01
_SOFT_LIMIT = 0.99


class Weights(NamedTuple):
    knee: float = 3e-4  # deviation counts as its square below this, and linearly above
    square: float = 0.01  # a share that stays quadratic
    excess: float = 0.5  # on deviation beyond its allowance
    travel: float = 1e-7
    feed: float = 0.75  # the base travels free at this rate along the way in, or it would curl up
    turn: float = 1.6e-8
    roll: float = 1e-6  # a turn about the backbone gains next to nothing, and swings the arm
    bend_change: float = 1e-9
    tilt: float = 2e-8  # of the base's axis from the way in
    entry_side: float = 0.02
    limit: float = 2e-3


class Samples(NamedTuple):
    """Where a motion is judged, and against what."""

    depths: Array  # (m,)
    tips: Array  # (m, 3)
    spans: Array  # (m,): the first of the four control points
    basis: Array  # (m, 4)
    allowance: Array  # (m, body points)
    line: Array
    line_depths: Array
    roll: Array  # R0
    length_m: float
    radius_m: float
    max_bend: float
    max_total_bend: float


@njit(**COMPILED)
def assemble(
    controls: Array,
    values: Array,
    points: Array,
    derivatives: Array,
    samples: Samples,
    weights: Weights,
    band: Array,
    gradient: Array,
) -> tuple[float, float]:
    """The cost and the worst deviation. Adds to `band` and `gradient`, which start at zero.

    `values` is the spline at the samples; `points` and `derivatives` are the model's, there.
    """
    count, size = values.shape
    local, pull = np.empty((size, size)), np.empty(size)
    rotation, chart = np.empty((3, 3)), np.empty((3, 3))
    bases, base_jacobians = np.empty((count, 3)), np.empty((count, 3, size))
    x, jacobian = np.empty(3), np.empty((3, size))
    cost = worst = 0.0
    for m in range(count):
        exponential(values[m, size - 3 :], samples.roll, rotation, chart)
        local[:], pull[:] = 0.0, 0.0
        shape = (points[m], derivatives[m], rotation, chart)
        inserted, farthest = _inserted_terms(shape, samples, m, weights, x, jacobian, local, pull)
        cost, worst = cost + inserted, max(worst, farthest)
        cost += _outside_terms(shape, samples, m, weights, x, jacobian, local, pull)
        _locate(shape, samples, m, 0.0, bases[m], base_jacobians[m])
        for a in range(4):
            row = (samples.spans[m] + a) * size
            for i in range(size):
                gradient[row + i] += samples.basis[m, a] * pull[i]
            for b in range(a, 4):
                share = samples.basis[m, a] * samples.basis[m, b]
                for i in range(size):
                    for j in range(i if a == b else 0, size):
                        band[row + i, (b - a) * size + j - i] += share * local[i, j]
    cost += _travel_terms(bases, base_jacobians, samples, weights, band, gradient)
    cost += _change_terms(controls, samples, weights, band, gradient)
    return cost + _limit_terms(controls, samples, weights, band, gradient), worst


@njit(**COMPILED)
def _locate(
    shape: tuple, samples: Samples, m: int, place: float, x: Array, jacobian: Array
) -> None:
    """Position and Jacobian of the body point at `place`, from 0 at the base to 1 at the tip."""
    points, derivatives, rotation, chart = shape
    tip, bends = len(points) - 1, len(derivatives)
    j = min(int(place * tip), tip - 1)
    high = place * tip - j
    low = 1 - high
    for k in range(bends + 1):
        if k < bends:
            d, scale = derivatives, samples.radius_m / samples.length_m
            a = low * d[k, j, 0] + high * d[k, j + 1, 0] - d[k, tip, 0]
            b = low * d[k, j, 1] + high * d[k, j + 1, 1] - d[k, tip, 1]
            c = low * d[k, j, 2] + high * d[k, j + 1, 2] - d[k, tip, 2]
        else:
            scale = 1 / samples.length_m
            a = low * points[j, 0] + high * points[j + 1, 0] - points[tip, 0]
            b = low * points[j, 1] + high * points[j + 1, 1] - points[tip, 1]
            c = low * points[j, 2] + high * points[j + 1, 2] - points[tip, 2]
        for i in range(3):
            jacobian[i, k] = scale * (rotation[i, 0] * a + rotation[i, 1] * b + rotation[i, 2] * c)
    a, b, c = jacobian[0, bends], jacobian[1, bends], jacobian[2, bends]
    x[0], x[1], x[2] = samples.tips[m, 0] + a, samples.tips[m, 1] + b, samples.tips[m, 2] + c
    for k in range(3):
        jacobian[0, bends + k] = chart[1, k] * c - chart[2, k] * b
        jacobian[1, bends + k] = chart[2, k] * a - chart[0, k] * c
        jacobian[2, bends + k] = chart[0, k] * b - chart[1, k] * a


@njit(**COMPILED)
def _inserted_terms(
    shape: tuple,
    samples: Samples,
    m: int,
    weights: Weights,
    x: Array,
    jacobian: Array,
    local: Array,
    pull: Array,
) -> tuple[float, float]:
    """The cost of the inserted body's distance from the path travelled, and the largest one."""
    line, arcs, depth = samples.line, samples.line_depths, samples.depths[m]
    count, size = samples.allowance.shape[1], len(pull)
    last = min(max(np.searchsorted(arcs, depth) - 1, 0), len(line) - 2)
    reach = (depth - arcs[last]) / (arcs[last + 1] - arcs[last])
    cost, worst, first, share = 0.0, 0.0, 0, 1 / (count * len(samples.depths))
    for k in range(count):
        own = depth * k / count
        _locate(shape, samples, m, max(1 - depth + own, 0.0), x, jacobian)
        while first < last and arcs[first + 1] < own - _WINDOW:
            first += 1
        squared, ex, ey, ez, nearest, inside = np.inf, 0.0, 0.0, 0.0, first, False
        for leg in range(first, last + 1):
            if arcs[leg] > own + _WINDOW:
                break
            end = reach if leg == last else 1.0
            dx, dy, dz, at = project(line, leg, x[0], x[1], x[2], end)
            if dx * dx + dy * dy + dz * dz < squared:
                squared, ex, ey, ez = dx * dx + dy * dy + dz * dz, dx, dy, dz
                nearest, inside = leg, 0 < at < end
        root, distance = np.sqrt(1 + squared / weights.knee**2), np.sqrt(squared)
        excess, worst = max(distance - samples.allowance[m, k], 0.0), max(worst, distance)
        cost += share * (weights.knee**2 * (root - 1) + weights.square * squared / 2)
        cost += share * weights.excess * excess**2 / 2
        slope = share * (1 / root + weights.square + weights.excess * excess / (distance + 1e-30))
        curvature = share * (1 / root + weights.square + weights.excess * (excess > 0))
        scale = np.sqrt(1 - _ALONG) * inside / (arcs[nearest + 1] - arcs[nearest])
        tx = scale * (line[nearest + 1, 0] - line[nearest, 0])
        ty = scale * (line[nearest + 1, 1] - line[nearest, 1])
        tz = scale * (line[nearest + 1, 2] - line[nearest, 2])
        for i in range(size):
            a, b, c = jacobian[0, i], jacobian[1, i], jacobian[2, i]
            pull[i] += slope * (a * ex + b * ey + c * ez)
            along = a * tx + b * ty + c * tz
            a, b = curvature * (a - along * tx), curvature * (b - along * ty)
            c = curvature * (c - along * tz)
            for j in range(size):
                local[i, j] += a * jacobian[0, j] + b * jacobian[1, j] + c * jacobian[2, j]
    return cost, worst


@njit(**COMPILED)
def _outside_terms(
    shape: tuple,
    samples: Samples,
    m: int,
    weights: Weights,
    x: Array,
    jacobian: Array,
    local: Array,
    pull: Array,
) -> float:
    """How far the part that is not yet inserted comes forward, out of a cone behind the entry."""
    outside, cost, count = max(1 - samples.depths[m], 0.0), 0.0, 3
    weight = weights.entry_side / (count * len(samples.depths))
    for k in range(count):
        place = outside * k / count
        _locate(shape, samples, m, place, x, jacobian)
        ahead = x[2] + _CONE * (outside - place) - _CONE_SLACK
        if ahead > 0:
            cost += weight * ahead**2 / 2
            for i in range(len(pull)):
                pull[i] += weight * ahead * jacobian[2, i]
                for j in range(len(pull)):
                    local[i, j] += weight * jacobian[2, i] * jacobian[2, j]
    return cost


@njit(**COMPILED)
def _travel_terms(
    bases: Array, jacobians: Array, samples: Samples, weights: Weights, band: Array, gradient: Array
) -> float:
    """The base's mean squared speed per unit of depth, less the straight feed."""
    size, cost = jacobians.shape[2], 0.0
    rows = np.empty((3, BAND_POINTS * size))
    for m in range(len(bases) - 1):
        advance = samples.depths[m + 1] - samples.depths[m]
        weight = weights.travel / advance / samples.depths[-1]
        start, shift = samples.spans[m] * size, samples.spans[m + 1] - samples.spans[m]
        width = (4 + shift) * size
        rows[:] = 0.0
        for axis in range(3):
            move = bases[m + 1, axis] - bases[m, axis] - (axis == 2) * weights.feed * advance
            cost += weight * move**2 / 2
            for a in range(4):
                for i in range(size):
                    rows[axis, a * size + i] -= samples.basis[m, a] * jacobians[m, axis, i]
                    later = samples.basis[m + 1, a] * jacobians[m + 1, axis, i]
                    rows[axis, (a + shift) * size + i] += later
            for i in range(width):
                gradient[start + i] += weight * move * rows[axis, i]
        for i in range(width):
            x, y, z = weight * rows[0, i], weight * rows[1, i], weight * rows[2, i]
            xs, ys, zs, target = rows[0, i:], rows[1, i:], rows[2, i:], band[start + i]
            for j in range(width - i):
                target[j] += x * xs[j] + y * ys[j] + z * zs[j]
    return cost


@njit(**COMPILED)
def _change_terms(
    controls: Array, samples: Samples, weights: Weights, band: Array, gradient: Array
) -> float:
    """The mean squared rates of bending and turning, and the base's tilt."""
    count, size = controls.shape
    cost, rate = 0.0, (count - 3) / samples.depths[-1] ** 2
    for k in range(count):
        for i in range(size):
            row = k * size + i
            if i >= size - 3:
                cost += weights.tilt / count * controls[k, i] ** 2 / 2
                gradient[row] += weights.tilt / count * controls[k, i]
                band[row, 0] += weights.tilt / count
            if k + 1 < count:
                turn = weights.roll if i == size - 1 else weights.turn
                weight = rate * (turn if i >= size - 3 else weights.bend_change)
                change = controls[k + 1, i] - controls[k, i]
                cost += weight * change**2 / 2
                gradient[row] -= weight * change
                gradient[row + size] += weight * change
                band[row, 0] += weight
                band[row + size, 0] += weight
                band[row, size] -= weight
    return cost


@njit(**COMPILED)
def _limit_terms(
    controls: Array, samples: Samples, weights: Weights, band: Array, gradient: Array
) -> float:
    """A penalty just inside the limits, so that steps slide along them; clipping enforces them."""
    count, size = controls.shape
    cost, weight = 0.0, weights.limit / count
    for k in range(count):
        for stop in range(2, size - 2, 2):
            for start, limit in ((stop - 2, samples.max_bend), (0, samples.max_total_bend)):
                x = y = 0.0
                for i in range(start, stop, 2):
                    x, y = x + controls[k, i], y + controls[k, i + 1]
                bend = np.sqrt(x * x + y * y)
                excess = bend - _SOFT_LIMIT * limit
                if excess <= 0:
                    continue
                cost += weight * excess**2 / 2
                for i in range(start, stop):
                    slope = (y if i % 2 else x) / bend
                    gradient[k * size + i] += weight * excess * slope
                    for j in range(i, stop):
                        band[k * size + i, j - i] += weight * slope * (y if j % 2 else x) / bend
    return cost

"""Reducing a dense, perhaps noisy centreline to the few points that the planner works with."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import TooManyWaypointsError
from ftl_planner_ros.paths.polyline import arc_lengths, simplify

MAX_WORKING_POINTS = 400

# Shares of the robot's length.
_CHORD_TOLERANCE = 5e-4
_FILTER_WIDTH = 0.05

_NOISE_BOUND = 5.0  # in standard deviations


def working_points(
    points: Array, robot_length_m: float, tolerance_m: float, noise_only: bool
) -> tuple[Array, Array]:
    """Points of a polyline within `tolerance_m` of `points`, and the index that each stands for.

    With `noise_only`, no more of the tolerance is spent than the path's own scatter calls for.
    """
    chord_m = min(_CHORD_TOLERANCE * robot_length_m, tolerance_m / 2)
    smoothed = _low_pass(points, _FILTER_WIDTH * robot_length_m)
    allowance_m = tolerance_m - chord_m
    if noise_only:
        allowance_m = min(allowance_m, _NOISE_BOUND * _noise(points, smoothed))
    shift = smoothed - points
    size = np.maximum(np.linalg.norm(shift, axis=1, keepdims=True), 1e-300)
    moved = points + shift * np.minimum(1.0, allowance_m / size)
    moved[[0, -1]] = points[[0, -1]]
    indices = np.flatnonzero(simplify(moved, chord_m, MAX_WORKING_POINTS))
    if len(indices) > MAX_WORKING_POINTS:
        raise TooManyWaypointsError(
            f"Following these {len(points)} waypoints within {tolerance_m:.3g} m takes more than "
            f"{MAX_WORKING_POINTS} corners. Smooth the path, or raise path_tolerance.",
            limit=MAX_WORKING_POINTS,
        )
    return moved[indices], indices


def rough_length(points: Array) -> float:
    """The length through about thirty of the points, which noise hardly inflates."""
    picked = np.linspace(0, len(points) - 1, min(len(points), 30)).round().astype(int)
    return float(arc_lengths(points[picked])[-1])


def _low_pass(points: Array, width_m: float) -> Array:
    """2 G - G², with G a near-Gaussian filter: unlike G alone, it does not shrink a curve."""
    share = min(width_m / max(rough_length(points), 1e-300), 1 / 8)
    half = max(1, int(share * len(points) / 2))
    margin = 6 * half
    padded = np.pad(points, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    passes = [padded]
    for _ in range(6):
        passes.append(uniform_filter1d(passes[-1], 2 * half + 1, axis=0))
    return (2 * passes[3] - passes[6])[margin:-margin]


def _noise(points: Array, smoothed: Array) -> float:
    """Standard deviation across the path, from fourth differences, which a smooth curve lacks."""
    if len(points) < 10:
        return 0.0
    tangents = smoothed[4:] - smoothed[:-4]
    tangents /= np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-300)
    across = np.linalg.norm(np.cross(np.diff(points, 4, axis=0), tangents), axis=1)
    # A fourth difference has 70 times the variance, and a Rayleigh median is 1.177 sigma.
    return float(np.median(across)) / np.sqrt(70) / 1.177

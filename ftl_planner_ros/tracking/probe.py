"""Tests whether a tracker sees the arm's own motion as the arm makes it.

The arm carries the robot round a small, flat loop with its bends fixed. The model's error is then
constant, so a sound tracker sees the same loop, only shifted.
"""

import numpy as np

from ftl_planner_ros.common import Array

_LEAST_SAMPLES = 6
_MOST_AXIS_ERROR = 0.25  # of a unit axis as the tracker sees it: a turn of 14°, or 25 % in size
_AXIS_NOISES = 3.0  # so many of that axis's standard errors are allowed on top
_STILL_SCALE = 0.5  # a tracker that sees less of the motion is taken to see none
_FIT_ROUNDS = 3
_OUTLIER_MEDIANS = 3.0  # a sample with a larger residual is left out of the next round
_MEDIAN_PER_NOISE = 1.538  # the median length of a normal vector in 3D, for a noise of 1


def describe_mismatch(moved_m: Array, seen_m: Array) -> tuple[str, bool]:
    """Compares the loop that the tracker saw with the one that the arm made.

    Args:
        moved_m: The (n, 3) tips by the joints, in the arm's frame.
        seen_m: The tracker's tips at the same times, in the same frame.

    Returns:
        A clause that says what is wrong, or "" if nothing is; and whether the tip seemed still.
    """
    if len(moved_m) < _LEAST_SAMPLES:
        return f"it gave only {len(moved_m)} samples", False
    centred_m = moved_m - moved_m.mean(axis=0)
    axes = np.linalg.svd(centred_m, full_matrices=False)[2][:2]  # of the loop's plane
    seen_axes, standard_errors = _fit_axes(centred_m @ axes.T, seen_m)
    allowed = _MOST_AXIS_ERROR + _AXIS_NOISES * standard_errors
    if (np.linalg.norm(seen_axes - axes, axis=1) <= allowed).all():
        return "", False
    scales = np.linalg.norm(seen_axes, axis=1)
    if scales.max() < _STILL_SCALE:
        return f"it saw {scales.max():.0%} of the arm's motion", True
    cosines = np.sum(seen_axes * axes, axis=1) / scales.clip(min=1e-9)
    turn_deg = np.degrees(np.arccos(cosines.clip(-1, 1))).max()
    return f"it saw the arm's motion turned by {turn_deg:.0f}°, at {scales.mean():.0%} size", False


def _fit_axes(in_plane_m: Array, seen_m: Array) -> tuple[Array, Array]:
    """Fits seen = u a + v b + centre to the loop's (n, 2) coordinates (u, v), without outliers.

    Returns a and b as rows, which are the plane's axes as the tracker sees them, and their
    standard errors, noise / |u| and noise / |v|.
    """
    design = np.c_[in_plane_m, np.ones(len(seen_m))]
    kept = np.ones(len(seen_m), bool)
    for _ in range(_FIT_ROUNDS):
        fit = np.linalg.lstsq(design[kept], seen_m[kept], rcond=None)[0]
        residuals_m = np.linalg.norm(design @ fit - seen_m, axis=1)
        kept = residuals_m <= _OUTLIER_MEDIANS * np.median(residuals_m) + 1e-9
    noise_m = np.median(residuals_m) / _MEDIAN_PER_NOISE
    return fit[:2], noise_m / np.linalg.norm(in_plane_m[kept], axis=0).clip(min=1e-9)

"""Whether a tracker sees the arm's own motion as the arm makes it."""

import numpy as np

from ftl_planner_ros.common import Array

_LEAST_SAMPLES = 6
_MOST_MISS, _MISS_NOISES = 0.25, 3.0
_KEPT = 3.0  # medians of the misses


def describe_mismatch(moved_m: Array, seen_m: Array) -> tuple[str, bool]:
    """Rows of the tip by the joints, on a loop with the bends fixed, and of the tracker's point.

    Returns what is wrong, if anything, and whether the tip did not move at all.
    """
    if len(moved_m) < _LEAST_SAMPLES:
        return f"it gave only {len(moved_m)} samples", False
    centred_m = moved_m - moved_m.mean(axis=0)
    plane = np.linalg.svd(centred_m, full_matrices=False)[2][:2]
    design, kept = np.c_[centred_m @ plane.T, np.ones(len(moved_m))], np.ones(len(moved_m), bool)
    for _ in range(3):
        fit = np.linalg.lstsq(design[kept], seen_m[kept], rcond=None)[0]
        misses_m = np.linalg.norm(design @ fit - seen_m, axis=1)
        kept = misses_m <= _KEPT * np.median(misses_m) + 1e-9
    spreads_m = np.maximum(np.linalg.norm(design[kept, :2], axis=0), 1e-9)
    allowed = _MOST_MISS + _MISS_NOISES * np.median(misses_m) / 1.538 / spreads_m
    if (np.linalg.norm(fit[:2] - plane, axis=1) <= allowed).all():
        return "", False
    scales = np.linalg.norm(fit[:2], axis=1)
    if scales.max() < 2 * _MOST_MISS:
        return f"it saw {scales.max():.0%} of the arm's motion", True
    turn = np.degrees(np.arccos((np.sum(fit[:2] * plane, axis=1) / scales.clip(1e-9)).clip(-1, 1)))
    return (
        f"it saw the arm's motion turned by {turn.max():.0f}°, at {scales.mean():.0%} size",
        False,
    )

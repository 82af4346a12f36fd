"""A trajectory with offsets added, and beside the one that it was before."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.trajectory import Trajectory

_KNOT_S = 0.25  # between the knots of the offsets' spline
_SHORTEST_S = 0.5  # over which offsets are spread
_LONGEST_FADE_S = 5.0
_NO_GAP = 1e-8  # rounding


def shifted(trajectory: Trajectory, offset: Array) -> Trajectory:
    return replace(trajectory, positions=trajectory.positions + offset)


def shifted_to(trajectory: Trajectory, start: Array) -> Trajectory:
    """Shifted so that its first point is exactly this."""
    return replace(trajectory, positions=trajectory.positions - trajectory.positions[0] + start)


def with_offsets(trajectory: Trajectory, times_s: Array, offsets: Array) -> Trajectory:
    """Plus a smooth curve near these rows, which keeps the last from its time on."""
    end_s = float(times_s[-1])
    if end_s < _SHORTEST_S:
        return shifted(trajectory, offsets[-1])
    start_s = min(float(times_s[0]), end_s - _SHORTEST_S)
    knots_s = np.linspace(start_s, end_s, 1 + round((end_s - start_s) / _KNOT_S))
    values = np.column_stack([np.interp(knots_s, times_s, column) for column in offsets.T])
    values[[0, -1]] = offsets[[0, -1]]
    spline = CubicSpline(knots_s, values, bc_type="clamped")
    own_s = trajectory.times_s
    after = np.searchsorted(own_s, knots_s).clip(1, len(own_s) - 1)
    apart = np.minimum(abs(knots_s - own_s[after - 1]), abs(own_s[after] - knots_s)) > _KNOT_S / 4
    points_s = np.sort(np.r_[own_s, knots_s[apart]])
    within = ((start_s < points_s) & (points_s < end_s))[:, None]
    added = (spline(points_s.clip(start_s, end_s), order) for order in range(3))
    positions, velocities, accelerations = (
        trajectory.sample(points_s, order) + (part * within if order else part)
        for order, part in enumerate(added)
    )
    velocities[[0, -1]] = 0
    return Trajectory(trajectory.joint_names, points_s, positions, velocities, accelerations)


def starting_at(trajectory: Trajectory, positions: Array, limits: JointLimits) -> Trajectory:
    """With the gap from `positions` to its start faded out on the way, slowed if need be.

    Unchanged if that would take a joint out of its range.
    """
    gap = positions - trajectory.positions[0]
    if np.abs(gap).max() < _NO_GAP:
        return trajectory
    slow = trajectory.stretched(max(1.0, 1.01 * _SHORTEST_S / trajectory.duration_s))
    times_s = np.array([0, min(slow.duration_s, _LONGEST_FADE_S)])
    faded = with_offsets(slow, times_s, np.outer([1, 0], gap))
    if limits.shares(faded)[0].max() > 1:
        return trajectory
    return faded.stretched(max(1.0, limits.stretch_needed(faded)))


def paired(first: Trajectory, second: Trajectory) -> Trajectory:
    """Both as one with twice the joints, at the first's points, so that they are retimed alike."""
    parts = (first.positions, first.velocities, first.accelerations)
    both = (np.hstack([own, second.sample(first.times_s, k)]) for k, own in enumerate(parts))
    return Trajectory(first.joint_names * 2, first.times_s, *both)


def unpaired(pair: Trajectory) -> tuple[Trajectory, Trajectory]:
    count = len(pair.joint_names) // 2
    parts = (pair.positions, pair.velocities, pair.accelerations)
    first, second = (
        Trajectory(pair.joint_names[:count], pair.times_s, *(p[:, half].copy() for p in parts))
        for half in (slice(count), slice(count, None))
    )
    return first, second


def paired_limits(limits: JointLimits) -> JointLimits:
    values = {field.name: getattr(limits, field.name) for field in fields(limits)}
    doubled: dict[str, Any] = {
        name: np.tile(v, 2) for name, v in values.items() if isinstance(v, np.ndarray)
    }
    return replace(limits, names=limits.names * 2, **doubled)

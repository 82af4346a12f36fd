"""Simple moves in joint space, from rest to rest."""

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.trajectory import Trajectory

_INTERVALS = 40
_MIN_DURATION_S = 0.5


def straight_line(start: Array, goal: Array, limits: JointLimits) -> Trajectory:
    """From rest to rest within `limits`, or a TimingError. Collisions are not checked."""
    return _within(
        rest_to_rest(limits.names, start, goal, _duration_s(goal - start, limits)), limits
    )


def through(places: Array, limits: JointLimits) -> Trajectory:
    """The same, along a spline through evenly spaced rows of positions."""
    spline = CubicSpline(np.linspace(0, 1, len(places)), places)
    duration_s = _duration_s(np.ptp(places, axis=0), limits)
    law = rest_to_rest(("share",), np.zeros(1), np.ones(1), duration_s)
    share, slope = law.positions[:, 0], spline(law.positions[:, 0], 1)
    accelerations = spline(share, 2) * law.velocities**2 + slope * law.accelerations
    positions = spline(share)
    positions[[0, -1]] = places[[0, -1]]
    curve = Trajectory(limits.names, law.times_s, positions, slope * law.velocities, accelerations)
    return _within(curve, limits)


def rest_to_rest(
    names: tuple[str, ...],
    start: Array,
    goal: Array,
    duration_s: float,
    intervals: int = _INTERVALS,
) -> Trajectory:
    """A straight line that keeps no limits."""
    rest = np.zeros((2, len(start)))
    ends = Trajectory(names, np.array([0, duration_s]), np.array([start, goal]), rest, rest)
    times_s = ends.subdivided_times(intervals)
    positions, velocities, accelerations = (ends.sample(times_s, order) for order in range(3))
    positions[-1], velocities[-1], accelerations[-1] = goal, 0, 0
    return Trajectory(names, times_s, positions, velocities, accelerations)


def rest_to_rest_s(gap: Array, speed: Array, acceleration: Array) -> float:
    """A quintic over d in a time T peaks at a speed of 15 d / 8 T, and at 5.78 d / T²."""
    gap = np.abs(gap)
    return float(max((15 / 8 * gap / speed).max(), np.sqrt(5.78 * gap / acceleration).max()))


def chained(lines: list[Trajectory]) -> Trajectory:
    """Each starts, at rest, where the one before ends."""
    times_s = np.cumsum(np.concatenate([[0], *(np.diff(line.times_s) for line in lines)]))
    parts = (
        np.vstack([getattr(lines[0], name)[:1], *(getattr(line, name)[1:] for line in lines)])
        for name in ("positions", "velocities", "accelerations")
    )
    return Trajectory(lines[0].joint_names, times_s, *parts)


def _duration_s(gap: Array, limits: JointLimits) -> float:
    speed = limits.speed * limits.speed_share
    return max(_MIN_DURATION_S, rest_to_rest_s(gap, speed, limits.acceleration))


def _within(line: Trajectory, limits: JointLimits) -> Trajectory:
    # Near the end of a joint's range the arm allows less, and beyond it nothing.
    line = line.stretched(float(np.clip(1.001 * limits.stretch_needed(line), 1, 10)))
    limits.check(line)
    return line

"""New timing along the same curve: stopping on it, starting from it, and joining two."""

from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.lines import rest_to_rest_s
from ftl_planner_ros.trajectory.trajectory import Trajectory, rows

_RAMPS_S = (0.3, 0.5, 0.8, 1.3, 2.0)  # the first that keeps the limits is taken
_RAMP_INTERVALS = 8
_MIN_INTERVAL_S = 1e-3
_STILL = 1e-9  # a speed that is only rounding
_MIN_BRIDGE_S = _SHORT_REST_S = 0.1
_BRIDGE_SPEED, _BRIDGE_ACCELERATION = 0.1, 0.05  # shares of the limits


@dataclass(frozen=True, eq=False)
class RetimedTrajectory:
    """A trajectory, and for each of its points the time on the curve that it was cut from."""

    trajectory: Trajectory
    source_s: Array

    @classmethod
    def whole(cls, trajectory: Trajectory, offset_s: float = 0.0) -> "RetimedTrajectory":
        return cls(trajectory, trajectory.times_s + offset_s)

    def source_at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.trajectory.times_s, self.source_s))

    def reversed(self) -> "RetimedTrajectory":
        return RetimedTrajectory(self.trajectory.reversed(), self.source_s[::-1])

    def stretched(self, factor: float) -> "RetimedTrajectory":
        return RetimedTrajectory(self.trajectory.stretched(factor), self.source_s)

    def changed(self, trajectory: Trajectory) -> "RetimedTrajectory":
        """With another curve in the same time."""
        source_s = np.interp(trajectory.times_s, self.trajectory.times_s, self.source_s)
        return RetimedTrajectory(trajectory, source_s)

    def lingering(self, duration_s: float) -> "RetimedTrajectory":
        """Resting at its end for so long."""
        own = self.trajectory
        rest = standstill(own.joint_names, own.positions[-1])
        # The first point ends whatever acceleration is left.
        for delay_s in (_SHORT_REST_S, duration_s):
            own = _concatenate(own, rest, self.trajectory.duration_s + delay_s)
        return RetimedTrajectory(own, np.r_[self.source_s, self.source_s[[-1, -1]]])

    def led_in(self, positions: Array, limits: JointLimits) -> "RetimedTrajectory":
        """Beginning with a gentle move from `positions`."""
        start = standstill(self.trajectory.joint_names, positions)
        return RetimedTrajectory(
            join(start, self.trajectory, limits), np.r_[self.source_s[0], self.source_s]
        )


def standstill(names: tuple[str, ...], positions: Array) -> Trajectory:
    """A single point, to be joined to something."""
    rest = np.zeros((1, len(names)))
    return Trajectory(names, np.zeros(1), positions[None], rest, rest)


def pause(names: tuple[str, ...], positions: Array) -> Trajectory:
    """A motion that goes nowhere."""
    point = standstill(names, positions)
    return _concatenate(point, point, _SHORT_REST_S)


def rests_s(trajectory: Trajectory) -> Array:
    """The times of the points at which every joint stands still."""
    return trajectory.times_s[np.abs(trajectory.velocities).max(axis=1) < _STILL]


def join(first: Trajectory, second: Trajectory, limits: JointLimits) -> Trajectory:
    """One after the other, both at rest where they meet, with a slow move across any gap."""
    gap = second.positions[0] - first.positions[-1]
    gentle = _BRIDGE_SPEED * limits.speed, _BRIDGE_ACCELERATION * limits.acceleration
    bridge_s = max(_MIN_BRIDGE_S, rest_to_rest_s(gap, *gentle))
    return _concatenate(first, second, first.duration_s + bridge_s)


def until(trajectory: Trajectory, stop_s: float, limits: JointLimits) -> RetimedTrajectory:
    """The curve from its start, slowing to rest where it is at `stop_s`."""
    if stop_s >= trajectory.duration_s - _MIN_INTERVAL_S:
        return RetimedTrajectory.whole(trajectory)
    if stop_s < 2 * _MIN_INTERVAL_S:
        return RetimedTrajectory.whole(standstill(trajectory.joint_names, trajectory.positions[0]))
    if (np.abs(rests_s(trajectory) - stop_s) < _MIN_INTERVAL_S / 10).any():
        return RetimedTrajectory.whole(
            rows(trajectory, trajectory.times_s < stop_s + _MIN_INTERVAL_S / 10)
        )
    return _gentlest(trajectory, [(stop_s - ramp_s / 2, ramp_s) for ramp_s in _RAMPS_S], limits)


def since(trajectory: Trajectory, start_s: float, limits: JointLimits) -> RetimedTrajectory:
    """The curve to its end, starting from rest where it is at `start_s`."""
    duration_s = trajectory.duration_s
    backwards = until(trajectory.reversed(), duration_s - start_s, limits).reversed()
    return RetimedTrajectory(backwards.trajectory, duration_s - backwards.source_s)


def between(
    trajectory: Trajectory, start_s: float, stop_s: float, limits: JointLimits
) -> RetimedTrajectory:
    """The curve from rest where it is at `start_s`, to rest where it is at `stop_s`."""
    head = until(trajectory, stop_s, limits)
    own_s = head.trajectory.times_s
    part = since(head.trajectory, float(np.interp(start_s, head.source_s, own_s)), limits)
    return RetimedTrajectory(part.trajectory, np.interp(part.source_s, own_s, head.source_s))


def slowed(trajectory: Trajectory, begin_s: float, limits: JointLimits) -> RetimedTrajectory | None:
    """The curve unchanged up to `begin_s`, then slowing to rest. None if it ends first anyway."""
    left_s = trajectory.duration_s - begin_s
    ramps = [(begin_s, ramp_s) for ramp_s in _RAMPS_S if ramp_s / 2 < left_s]
    return _gentlest(trajectory, ramps, limits) if ramps else None


def tail(trajectory: Trajectory, from_s: float) -> Trajectory:
    """Without the points that the curve from `from_s` on does not need. Times stay as they are."""
    first = np.searchsorted(trajectory.times_s, from_s, "right") - 1
    return rows(trajectory, slice(np.clip(first, 0, len(trajectory.times_s) - 2), None))


def thinned(trajectory: Trajectory, interval_s: float) -> Trajectory:
    """With two points at most in each `interval_s`: the first and the last."""
    slots = trajectory.times_s // interval_s
    edges = slots[1:] != slots[:-1]
    return rows(trajectory, np.r_[True, edges] | np.r_[edges, True])


def _gentlest(
    trajectory: Trajectory, ramps: list[tuple[float, float]], limits: JointLimits
) -> RetimedTrajectory:
    # A curve that is already at a limit leaves no ramp wholly inside it; take the nearest then.
    tried = []
    for begin_s, ramp_s in ramps:
        motion = _ramp_down(trajectory, begin_s, ramp_s)
        stretch = limits.stretch_needed(tail(motion.trajectory, max(begin_s, 0.0)))
        if stretch <= 1:
            return motion
        tried.append((stretch, motion))
    return min(tried, key=lambda pair: pair[0])[1]


def _ramp_down(trajectory: Trajectory, begin_s: float, ramp_s: float) -> RetimedTrajectory:
    """Runs the curve q(s) on the clock s = begin + T (u - u³ + u⁴/2), with u from 0 to 1 in T.

    The rate s' = 1 - 3u² + 2u³ falls from 1 to 0, and s'' is 0 at both ends. The speed is q' s' and
    the acceleration q'' s'² + q' s''. A ramp that begins before the curve does is cut there.
    """
    times_s, first_s = trajectory.times_s, max(begin_s, 0.0)
    grid = np.linspace(0, 1, 2001)
    clock = begin_s + ramp_s * (grid - grid**3 + grid**4 / 2)
    # The curve's own points stay points, since its jerk jumps there.
    first_u = float(np.interp(first_s, clock, grid))
    own = np.interp(times_s[(times_s > first_s) & (times_s < clock[-1])], clock, grid)
    gap = _MIN_INTERVAL_S / ramp_s
    kept = [first_u]
    for u in np.sort(np.r_[own, np.linspace(first_u, 1, _RAMP_INTERVALS + 1)]).tolist():
        if kept[-1] + gap <= u <= 1 - gap:
            kept.append(u)
    u = np.array([*kept, 1.0])
    source_s = begin_s + ramp_s * (u - u**3 + u**4 / 2)
    source_s[0] = first_s
    rate, change = (1 - 3 * u**2 + 2 * u**3)[:, None], (6 * (u**2 - u) / ramp_s)[:, None]
    q, dq, ddq = (trajectory.sample(source_s, order) for order in range(3))
    ramp_times_s = ramp_s * (u - first_u)
    ramp = Trajectory(
        trajectory.joint_names, ramp_times_s, q, dq * rate, ddq * rate**2 + dq * change
    )
    before = rows(trajectory, times_s < first_s - _MIN_INTERVAL_S / 10)
    return RetimedTrajectory(_concatenate(before, ramp, first_s), np.r_[before.times_s, source_s])


def _concatenate(first: Trajectory, second: Trajectory, delay_s: float) -> Trajectory:
    return Trajectory(
        first.joint_names,
        np.r_[first.times_s, second.times_s + delay_s],
        np.r_[first.positions, second.positions],
        np.r_[first.velocities, second.velocities],
        np.r_[first.accelerations, second.accelerations],
    )

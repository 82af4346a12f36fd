"""What a trajectory controller does with one goal, by the rules of ros2_control's own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.trajectory import Trajectory


class Points(NamedTuple):
    """Arrays are (points, joints). Without velocities the curve is linear; with them, cubic;
    with accelerations too, quintic."""

    times_s: Array
    positions: Array
    velocities: Array | None
    accelerations: Array | None


class Tolerances(NamedTuple):
    """Rows of position and speed, with a value for each joint. Infinity means unchecked."""

    path: Array
    goal: Array
    goal_time_s: float


class Verdict(NamedTuple):
    code: str  # a constant of FollowJointTrajectory's result
    message: str


@dataclass(frozen=True, eq=False)
class ActiveTrajectory:
    """`curve` runs on the time since `start_s`."""

    names: tuple[str, ...]
    start_s: float
    curve: PPoly
    tolerances: Tolerances

    @property
    def end_s(self) -> float:
        return self.start_s + float(self.curve.x[-1])

    def setpoint(self, now_s: float, order: int = 0) -> Array:
        if order and now_s >= self.end_s:
            return np.zeros(len(self.names))
        return self.curve(np.clip(now_s - self.start_s, self.curve.x[0], self.curve.x[-1]), order)

    def judge(self, now_s: float, positions: Array, velocities: Array) -> Verdict | None:
        """None for as long as the goal goes on."""
        errors = np.abs([positions - self.setpoint(now_s), velocities - self.setpoint(now_s, 1)])
        arriving = now_s >= self.end_s
        allowed = self.tolerances.goal if arriving else self.tolerances.path
        if (errors <= allowed).all():
            return Verdict("SUCCESSFUL", "Goal reached.") if arriving else None
        if arriving and now_s - self.end_s <= self.tolerances.goal_time_s:
            return None
        order, joint = np.argwhere(~(errors <= allowed))[0]
        return Verdict(
            "GOAL_TOLERANCE_VIOLATED" if arriving else "PATH_TOLERANCE_VIOLATED",
            f"The {('position', 'speed')[order]} of {self.names[joint]} is off by "
            f"{errors[order, joint]:.3g} (allowed: {allowed[order, joint]:.3g}).",
        )


def interpolate(points: Points, time_s: float, positions: Array, velocities: Array) -> PPoly:
    """The curve through `points` for joints that are in this state at `time_s`.

    A first point that is still ahead is approached from that state over the whole time left.
    """
    times_s, p, v, a = points
    if time_s < times_s[0] or len(times_s) == 1:
        times_s, p = np.r_[min(time_s, times_s[0] - 1e-6), times_s], np.r_[[positions], p]
        v = None if v is None else np.r_[[velocities], v]
        a = None if a is None else np.r_[[np.zeros_like(positions)], a]
    if v is not None and a is not None:
        return Trajectory((), times_s, p, v, a).curve
    step = np.diff(times_s)[:, None]
    slope = np.diff(p, axis=0) / step
    if v is None:
        return PPoly(np.array([slope, p[:-1]]), times_s)
    cubic = (v[:-1] + v[1:] - 2 * slope) / step**2
    return PPoly(
        np.array([cubic, (3 * slope - 2 * v[:-1] - v[1:]) / step, v[:-1], p[:-1]]), times_s
    )

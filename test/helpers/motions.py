"""Short motions from the arm's home for the execution tests, which need no planner."""

import numpy as np
from scipy.interpolate import make_interp_spline

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.trajectory.trajectory import Trajectory

MACHINE = Machine.from_config("fr3_pcc")
HOME = np.r_[MACHINE.arm.home, np.zeros(9)]
# The arm reaches 45 mm forwards while the robot bends.
_PULLS = MACHINE.robot.tendons.pulls(np.array([0.3, 0.1, 0.3, -0.2, 0.4, 0.6]) * 1e-3)
REACH = np.r_[0.0, 0.17, 0.0, 0.14, 0.0, 0.03, 0.0, _PULLS]

# The same with so strong a bend at the tip that tendon 9 pulls by 5 mm.
BENT = np.r_[REACH[:7], MACHINE.robot.tendons.pulls(np.array([0, 0, 0.5, -0.9, 2, -3.4]) * 1e-3)]


def line(start, change, duration_s, points=41):
    """From rest to rest along a straight line in joint space."""
    change = change * np.ones(len(start))
    u = np.linspace(0, 1, points)[:, None]
    return Trajectory(
        MACHINE.joint_names,
        u[:, 0] * duration_s,
        start + change * (10 * u**3 - 15 * u**4 + 6 * u**5),
        change * (30 * u**2 - 60 * u**3 + 30 * u**4) / duration_s,
        change * (60 * u - 180 * u**2 + 120 * u**3) / duration_s**2,
    )


def insertion(duration_s=2.0):
    return line(HOME, REACH, duration_s)


def shares(positions):
    """How far along `insertion` the arm and the tendons are, each from 0 to 1."""
    moved = MACHINE.split(positions - HOME)
    return [part @ way / (way @ way) for part, way in zip(moved, MACHINE.split(REACH), strict=True)]


def winding(seed):
    """A curve through random places near home, with uneven points, at 90 % of a limit."""
    generator = np.random.default_rng(seed)
    places = HOME + generator.normal(size=(6, 16)).cumsum(axis=0) * np.r_[[0.05] * 7, [3e-4] * 9]
    rest = [(1, np.zeros(16)), (2, np.zeros(16))]
    spline = make_interp_spline(np.linspace(0, 1, 6), places, k=5, bc_type=(rest, rest))
    times = np.r_[0, np.cumsum(generator.uniform(0.2, 1, 60))]
    times /= times[-1]
    curve = Trajectory(MACHINE.joint_names, times, *(spline(times, order) for order in range(3)))
    return curve.stretched(MACHINE.limits.stretch_needed(curve) / 0.9)

"""A smooth curve through joint space that keeps the tip on its path."""

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.following import Following
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import TimingError

_TOLERANCE_M = 5e-5
_ROUNDS = 10


def fit_joint_path(machine: Machine, following: Following) -> tuple[Array, Array]:
    """Depths and all joints' positions, close enough that their cubic spline holds the tip.

    The spline rounds the path's corners, so that is where points get added.
    """
    motion, arm, tendons = following.motion, machine.arm, machine.robot.tendons
    depths = following.depths
    positions = np.hstack([following.arm_joints, tendons.pulls(following.q)])
    in_doubt = np.arange(len(depths) - 1)
    for _ in range(_ROUNDS):
        middles = (depths[in_doubt] + depths[in_doubt + 1]) / 2
        guesses = CubicSpline(depths, positions)(middles)
        errors_m = np.linalg.norm(machine.tips(guesses) - motion.path.at(middles), axis=1)
        wide = errors_m > _TOLERANCE_M
        if not wide.any():
            return depths, positions
        middles, split = middles[wide], in_doubt[wide]
        postures = motion.at(middles)
        joints = machine.split(guesses[wide])[0].copy()
        if ik.correct(arm.placements, arm.bounds, postures.base, joints) < len(joints):
            break
        added = np.hstack([joints, tendons.pulls(postures.q)])
        depths = np.insert(depths, split + 1, middles)
        positions = np.insert(positions, split + 1, added, axis=0)
        # A new point changes the spline by little beyond its neighbours.
        nearby = (split + np.arange(len(split)))[:, None] + np.arange(-2, 4)
        in_doubt = np.unique(nearby.clip(0, len(depths) - 2))
    waypoint = motion.path.waypoint_near(middles[errors_m[wide].argmax()])
    raise TimingError(
        f"Near waypoint {waypoint} the plan changes too abruptly for the joints: the tip would be "
        f"{errors_m.max():.3g} m off its path. Use the smooth method, or ease the corner.",
        waypoint=waypoint,
        value=float(errors_m.max()),
        limit=_TOLERANCE_M,
    )

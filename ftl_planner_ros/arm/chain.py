"""Compiled kinematics of a chain of revolute joints.

Each joint turns about its own z. `placements[i]` is joint i's pose in joint i - 1's turned frame,
and the last placement leads to the continuum robot's base.
"""

import numpy as np
from numba import njit

from ftl_planner_ros.common import COMPILED, Array


@njit(**COMPILED)
def forward(placements: Array, joints: Array, frames: Array) -> None:
    """Fills `frames` (joints + 1, 4, 4) with each turned joint frame, then the robot's base."""
    for k in range(len(placements)):
        for i in range(4):
            for j in range(4):
                if k == 0 or i == 3:
                    frames[k, i, j] = placements[k, i, j]
                else:
                    total = 0.0
                    for m in range(4):
                        total += frames[k - 1, i, m] * placements[k, m, j]
                    frames[k, i, j] = total
        if k < len(joints):
            cos, sin = np.cos(joints[k]), np.sin(joints[k])
            for i in range(3):
                x, y = frames[k, i, 0], frames[k, i, 1]
                frames[k, i, 0], frames[k, i, 1] = cos * x + sin * y, cos * y - sin * x


@njit(**COMPILED)
def forward_batch(placements: Array, joints: Array, frames: Array) -> None:
    for row in range(len(joints)):
        forward(placements, joints[row], frames[row])


@njit(**COMPILED)
def fill_jacobian(frames: Array, lever: float, jacobian: Array) -> None:
    """(6, joints): the base's linear, then angular velocity times `lever`, in the arm's frame."""
    last = len(frames) - 1
    for k in range(last):
        for i in range(3):
            j, m = (i + 1) % 3, (i + 2) % 3
            jacobian[i, k] = frames[k, j, 2] * (frames[last, m, 3] - frames[k, m, 3])
            jacobian[i, k] -= frames[k, m, 2] * (frames[last, j, 3] - frames[k, j, 3])
            jacobian[3 + i, k] = lever * frames[k, i, 2]

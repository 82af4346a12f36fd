"""Compiled inverse kinematics that stays on one branch.

Each step is dq = push + J' (J J' + damping)^-1 (error - J push): the least motion that meets the
pose, plus whatever part of `push` leaves the pose alone. The push leads away from joint limits
and singularities, which is what the seventh joint is used for.
"""

import numpy as np
from numba import njit

from ftl_planner_ros.arm.chain import fill_jacobian, forward
from ftl_planner_ros.common import COMPILED, Array

LEVER_M = 0.3  # puts an angle on the scale of a length
MAX_STEP_RAD = 0.3  # between neighbouring poses; more would be a jump to another branch

_TOLERANCE_M = 1e-9
_LIMIT_ZONE_RAD = 0.7
_SINGULARITY_WEIGHT = 0.3
_PUSH_PER_PROGRESS = 0.5
_SETTLING_STEPS = 12


@njit(**COMPILED)
def follow(
    placements: Array,
    bounds: Array,
    targets: Array,
    progress: Array,
    seed: Array,
    settle: bool,
    solved: Array,
) -> int:
    """Fills `solved` for one target after another, and returns how many were reached.

    `bounds` is (2, joints). `progress` grows along the targets by about 1 over a whole motion.
    With `settle`, the first posture is improved before the motion starts.
    """
    joints, push = seed.copy(), np.zeros(len(seed))
    if not _converge(placements, bounds, targets[0], joints, push, 80):
        return 0
    for _ in range(_SETTLING_STEPS * settle):
        _fill_push(placements, bounds, joints, 0.25, push)
        if not _converge(placements, bounds, targets[0], joints, push, 20):
            return 0
    for row in range(len(targets)):
        if row:
            gain = _PUSH_PER_PROGRESS * (progress[row] - progress[row - 1])
            _fill_push(placements, bounds, joints, gain, push)
            if not _converge(placements, bounds, targets[row], joints, push, 12):
                return row
        for k in range(len(joints)):
            if row and abs(joints[k] - solved[row - 1, k]) > MAX_STEP_RAD:
                return row
            solved[row, k] = joints[k]
    return len(targets)


@njit(**COMPILED)
def correct(placements: Array, bounds: Array, targets: Array, joints: Array) -> int:
    """Moves each row of `joints` the least that meets its target. Returns how many rows did."""
    push = np.zeros(joints.shape[1])
    for row in range(len(targets)):
        if not _converge(placements, bounds, targets[row], joints[row], push, 12):
            return row
    return len(targets)


@njit(**COMPILED)
def is_regular(placements: Array, joints: Array, smallest: float) -> Array:
    """For each row, whether the Jacobian's least singular value is above `smallest`."""
    frames, jacobian = np.empty(placements.shape), np.empty((6, joints.shape[1]))
    factor, regular = np.empty((6, 6)), np.empty(len(joints), np.bool_)
    for row in range(len(joints)):
        forward(placements, joints[row], frames)
        regular[row] = _factorise(frames, -(smallest**2), jacobian, factor) > 0
    return regular


@njit(**COMPILED)
def _factorise(frames: Array, damping: float, jacobian: Array, factor: Array) -> float:
    """Fills J and the Cholesky factor of J J' + damping. Returns its determinant, or 0."""
    fill_jacobian(frames, LEVER_M, jacobian)
    determinant = 1.0
    for i in range(6):
        for j in range(i + 1):
            total = damping if i == j else 0.0
            for k in range(jacobian.shape[1]):
                total += jacobian[i, k] * jacobian[j, k]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i == j and total <= 0:
                return 0.0
            factor[i, j] = np.sqrt(total) if i == j else total / factor[j, j]
        determinant *= factor[i, i]
    return determinant


@njit(**COMPILED)
def _fill_error(pose: Array, target: Array, error: Array) -> float:
    """Translation, then rotation vector times the lever. Returns the norm."""
    sine = cosine = 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        error[i], error[3 + i] = target[i, 3] - pose[i, 3], 0.0
        for axis in range(3):
            error[3 + i] += (pose[j, axis] * target[k, axis] - pose[k, axis] * target[j, axis]) / 2
            cosine += pose[i, axis] * target[i, axis] / 2
        sine += error[3 + i] ** 2
    angle = np.arctan2(np.sqrt(sine), cosine - 0.5)
    for i in range(3):
        error[3 + i] *= LEVER_M * angle / max(np.sqrt(sine), 1e-12)
    return np.sqrt(error[0] ** 2 + error[1] ** 2 + error[2] ** 2 + (LEVER_M * angle) ** 2)


@njit(**COMPILED)
def _converge(
    placements: Array, bounds: Array, target: Array, joints: Array, push: Array, iterations: int
) -> bool:
    """Newton steps on `joints`, in place. The first one spends `push`."""
    count = len(joints)
    frames, jacobian = np.empty(placements.shape), np.empty((6, count))
    factor, error = np.empty((6, 6)), np.empty(6)
    for iteration in range(iterations):
        forward(placements, joints, frames)
        distance = _fill_error(frames[count], target, error)
        if distance < _TOLERANCE_M and iteration:
            return True
        _factorise(frames, 0.05 * distance**2 + 1e-12, jacobian, factor)
        for i in range(6):
            for k in range(count):
                error[i] -= jacobian[i, k] * push[k]
            for j in range(i):
                error[i] -= factor[i, j] * error[j]
            error[i] /= factor[i, i]
        for i in range(5, -1, -1):
            for j in range(i + 1, 6):
                error[i] -= factor[j, i] * error[j]
            error[i] /= factor[i, i]
        largest = 0.4
        for k in range(count):
            for i in range(6):
                push[k] += jacobian[i, k] * error[i]
            largest = max(largest, abs(push[k]))
        for k in range(count):
            joints[k] = min(max(joints[k] + push[k] * 0.4 / largest, bounds[0, k]), bounds[1, k])
            push[k] = 0.0
    return False


@njit(**COMPILED)
def _fill_push(placements: Array, bounds: Array, joints: Array, gain: float, push: Array) -> None:
    """Down the slope of: nearness to the limits, less the logarithm of manipulability."""
    frames, jacobian = np.empty(placements.shape), np.empty((6, len(joints)))
    factor, step = np.empty((6, 6)), 1e-5
    forward(placements, joints, frames)
    here = _factorise(frames, 1e-4, jacobian, factor)
    for k in range(len(joints)):
        value = joints[k]
        joints[k] = value + step
        forward(placements, joints, frames)
        joints[k] = value
        slope = (_factorise(frames, 1e-4, jacobian, factor) / here - 1) / step
        low = max(0.0, 1 - (value - bounds[0, k]) / _LIMIT_ZONE_RAD)
        high = max(0.0, 1 - (bounds[1, k] - value) / _LIMIT_ZONE_RAD)
        push[k] = gain * (_SINGULARITY_WEIGHT * slope + 4 * (low**2 - high**2))

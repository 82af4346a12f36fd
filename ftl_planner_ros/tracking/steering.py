"""Which correction puts the tip, and the body behind it, where the plan has them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.poses import make_poses
from ftl_planner_ros.robot.robot import Robot

MOST_CORRECTION_RAD = 0.6  # in a segment
_POINTS = 12
_TIP_WEIGHT, _ALONG_WEIGHT = 15.0, 1.0  # of the tip across the path and along it; the body's is 1
_BEND_WEIGHT = 0.02  # of a radian, in lengths of the robot, like the base's turn
_BASE_TURN_WEIGHT, _BASE_SHIFT_WEIGHT = 0.035, 0.08
_STEP_WEIGHT = 0.25  # the body follows its estimate slowly, or it would stir the friction up
_LIMIT_SHARE, _LEAST_LEG_M = 0.985, 1e-4
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # (a x b)_i = _CROSS_ijk a_j b_k


class SteeringProblem(NamedTuple):
    """A moment of the motion. The true bends are planned + correction + error."""

    planned_rad: Array  # the first row is of that moment, and all must keep the limits
    error_rad: Array
    planned_from_real: Array  # the base
    depth_m: float
    track_m: Array  # the tip's planned way around then, in the planned base's frame


class SteeringStep(NamedTuple):
    correction_rad: Array
    planned_from_real: Array
    tip_miss_m: float  # across the path, even so


def steer(
    robot: Robot, outlook: SteeringProblem, correction_rad: Array, free_base: bool
) -> SteeringStep:
    """One Gauss-Newton step from the present correction.

    The bends can undo any error in the bends, so even a free base stays where it is, until a plan
    that runs along a limit leaves them no room. The other segments and the base then make up.
    """
    planned_rad, size, pose = outlook.planned_rad, len(correction_rad), outlook.planned_from_real
    true_rad = planned_rad[0] + correction_rad + outlook.error_rad
    misses_m, slopes, across = _misses(robot, outlook, true_rad)
    weights = across / np.sqrt(_POINTS)
    weights[0] = _TIP_WEIGHT * across[0] + _ALONG_WEIGHT * (np.eye(3) - across[0])
    count = size + 6 * free_base
    design = (weights @ slopes[..., :count]).reshape(-1, count)
    turn_rad = Rotation.from_matrix(pose[:3, :3]).as_rotvec() if free_base else np.zeros(3)
    departure = np.r_[true_rad - planned_rad[0], turn_rad, pose[:3, 3]][:count]
    levers_m = robot.length_m * np.r_[[_BEND_WEIGHT] * size, [_BASE_TURN_WEIGHT] * 3]
    stiffness = np.r_[levers_m, [_BASE_SHIFT_WEIGHT] * 3][:count] ** 2
    normal = design.T @ design + np.diag(stiffness)
    normal[:size, :size] += (_STEP_WEIGHT * robot.length_m) ** 2 * np.eye(size)
    pull = -design.T @ (weights @ misses_m[..., None]).ravel() - stiffness * departure
    normals, room = _limits(robot, planned_rad, correction_rad)
    normals = np.hstack([normals, np.zeros((len(room), count - size))])
    step = _least_within(normal, pull, normals, room)
    if free_base:
        turn = Rotation.from_rotvec(step[size:-3]).as_matrix()
        pose = make_poses(turn @ pose[:3, :3], pose[:3, 3] + step[-3:])
    miss_m = np.linalg.norm(across[0] @ (misses_m[0] + slopes[0, :, :count] @ step))
    return SteeringStep(correction_rad + step[:size], pose, float(miss_m))


def _least_within(normal: Array, pull: Array, normals: Array, room: Array) -> Array:
    """Minimises x N x / 2 - pull x with normals x <= room, by Lawson and Hanson's method."""
    step = np.linalg.solve(normal, pull)
    if (excess := normals @ step - room).max() <= 0:
        return step
    whiten = np.linalg.inv(np.linalg.cholesky(normal / normal.max())).T
    system, target = np.vstack([-(normals @ whiten).T, excess]), np.eye(len(step) + 1)[-1]
    residual = system @ nnls(system, target, maxiter=500)[0] - target
    return step + whiten @ residual[:-1] / max(-residual[-1], 1e-9)


def _misses(robot: Robot, outlook: SteeringProblem, true_rad: Array) -> tuple[Array, Array, Array]:
    """For points from the tip back to the entry: the offset from the plan, its derivatives by the
    bends and by the base's turn and shift, and the projection across the path."""
    radius_m, pose = robot.config.tendons.radius_m, outlook.planned_from_real
    q = radius_m * np.array([outlook.planned_rad[0], true_rad])
    (planned_m, real_m), (_, by_q) = robot.linearize(q)
    last, inserted = len(planned_m) - 1, min(outlook.depth_m / robot.length_m, 1.0)
    rows = (last * (1 - inserted * np.linspace(0, 1, _POINTS))).round().astype(int).clip(min=1)
    arms_m = real_m[rows] @ pose[:3, :3].T
    misses_m = arms_m + pose[:3, 3] - planned_m[rows]
    slopes = np.zeros((_POINTS, 3, len(true_rad) + 6))
    slopes[..., :-6] = radius_m * pose[:3, :3] @ by_q[:, rows].transpose(1, 2, 0)
    slopes[..., -6:-3], slopes[..., -3:] = np.einsum("ijk,nk->nij", _CROSS, arms_m), np.eye(3)
    tangents = planned_m[rows] - planned_m[rows - 1]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    if nearest := _nearest(outlook.track_m, planned_m[-1] + misses_m[0]):
        offset_m, tangents[0] = nearest
        misses_m[0] = offset_m + (misses_m[0] - offset_m) @ tangents[0] * tangents[0]
    return misses_m, slopes, np.eye(3) - tangents[:, :, None] * tangents[:, None]


def _nearest(track_m: Array, point_m: Array) -> tuple[Array, Array] | None:
    """The point's offset from the track, and the track's direction there. None if it is a point."""
    legs = np.diff(track_m, axis=0)
    lengths_m = np.linalg.norm(legs, axis=1)
    if not (moving := lengths_m > _LEAST_LEG_M).any():
        return None
    directions, offsets_m = legs[moving] / lengths_m[moving, None], point_m - track_m[:-1][moving]
    along_m = np.sum(offsets_m * directions, axis=1).clip(0, lengths_m[moving])
    offsets_m -= along_m[:, None] * directions
    leg = np.linalg.norm(offsets_m, axis=1).argmin()
    return offsets_m[leg], directions[leg]


def _limits(robot: Robot, planned_rad: Array, correction_rad: Array) -> tuple[Array, Array]:
    """normals @ step <= room, for the correction itself, and the bends and pulls at their worst."""
    config, bends_rad = robot.config, planned_rad + correction_rad
    pairs = bends_rad.reshape(len(bends_rad), -1, 2)
    worst = pairs[np.linalg.norm(pairs, axis=2).argmax(axis=0), range(pairs.shape[1])]
    pulls = robot.tendons.pulls(bends_rad)  # over the tendons' radius
    furthest = pulls[np.abs(pulls).argmax(axis=0), range(pulls.shape[1])]
    normals = [np.sign(furthest)[:, None] * robot.tendons.pull_per_clarke]
    room = [_LIMIT_SHARE * config.travel_m() / config.tendons.radius_m - np.abs(furthest)]
    for own, most_rad in (
        (worst, _LIMIT_SHARE * config.limits.bend_rad),
        (correction_rad.reshape(-1, 2), MOST_CORRECTION_RAD),
    ):
        sizes_rad = np.linalg.norm(own, axis=1)
        outwards = np.eye(len(own))[:, :, None] * (own / sizes_rad[:, None].clip(1e-9))
        normals.append(outwards.reshape(len(own), -1))
        room.append(most_rad - sizes_rad)
    return np.vstack(normals), np.concatenate(room)

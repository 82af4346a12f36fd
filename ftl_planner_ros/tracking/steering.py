"""Finds the correction that puts the tip, and the body behind it, where the plan has them.

Bends are as `error_model` defines them. Points are in the frame of the robot's planned base.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array, identity, row_norms
from ftl_planner_ros.robot.poses import make_poses
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.tracking.error_model import in_own_segment

MOST_CORRECTION_RAD = 0.6  # in a segment
_LIMIT_SHARE = 0.985  # of a bend's or a tendon's limit, which a corrected pose may use
_POINTS = 12  # at which the inserted body is compared with the plan; the first is the tip
_FROM_TIP = np.linspace(0, 1, _POINTS)  # their shares of the inserted length
_SHORTEST_LEG_M = 1e-4  # a shorter leg of the tip's track has no direction to trust

# The cost's weights. A metre of the body's RMS miss across the path has a weight of 1.
_TIP_ACROSS_WEIGHT = 15.0
_TIP_ALONG_WEIGHT = 1.0
_BASE_SHIFT_WEIGHT = 0.08
# A radian counts as this many lengths of the robot.
_BEND_WEIGHT = 0.02
_BASE_TURN_WEIGHT = 0.035
_STEP_WEIGHT = 0.25  # the body follows its estimate slowly, or it would stir the friction up

_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))  # ε, with (a × b)_i = ε_ijk a_j b_k


class SteeringProblem(NamedTuple):
    """One moment of the motion. The true bends then are planned + correction + error."""

    planned_rad: Array  # rows of bends: that moment's, then later ones that must keep the limits
    error_rad: Array  # as estimated
    planned_from_real: Array  # the pose of the real base in the planned base's frame
    depth_m: float  # the length of the robot that is inserted
    track_m: Array  # (n, 3) points of the tip's planned way, before and after that moment


class SteeringStep(NamedTuple):
    """The correction and the base's pose after one step."""

    correction_rad: Array
    planned_from_real: Array
    tip_miss_m: float  # what is left across the path, by the linearised model


class _Misses(NamedTuple):
    """How points of the body, from the tip back to the entry, miss their planned places."""

    offsets_m: Array  # (points, 3)
    jacobians: Array  # (points, 3, bends + 6): by the bends, the base's turn and its shift
    across: Array  # (points, 3, 3) projections onto the plane across the path


def steer(
    robot: Robot, outlook: SteeringProblem, correction_rad: Array, free_base: bool
) -> SteeringStep:
    """Takes one Gauss-Newton step from the present correction, within the robot's limits.

    The step s changes the bends and, with `free_base`, the base's turn and shift. It minimises

        Σ |W_i (m_i + J_i s)|² + |K (d + s)|² + |λ s_bends|²,

    where m_i is the miss of the body's point i, J_i its Jacobian and W_i its weight, d is how far
    the true bends and the base are from the planned ones, K their weights, and λ the damping.

    The bends can undo any error in the bends, so even a free base stays where it is, until a plan
    that runs along a limit leaves them no room. The other segments and the base then make up.
    """
    bend_count, pose = len(correction_rad), outlook.planned_from_real
    true_rad = outlook.planned_rad[0] + correction_rad + outlook.error_rad
    misses = _linearize_misses(robot, outlook, true_rad)
    departure = true_rad - outlook.planned_rad[0]  # d
    stiffness = np.full(bend_count, _BEND_WEIGHT * robot.length_m)  # K's diagonal
    if free_base:
        departure = np.r_[departure, Rotation.from_matrix(pose[:3, :3]).as_rotvec(), pose[:3, 3]]
        base_weights = _BASE_TURN_WEIGHT * robot.length_m, _BASE_SHIFT_WEIGHT
        stiffness = np.r_[stiffness, np.repeat(base_weights, 3)]
    jacobians = misses.jacobians[..., : len(departure)]

    weights = misses.across / np.sqrt(_POINTS)  # W
    tip_across = misses.across[0]
    weights[0] = _TIP_ACROSS_WEIGHT * tip_across + _TIP_ALONG_WEIGHT * (identity(3) - tip_across)
    design = np.concatenate(weights @ jacobians)  # W J
    residuals_m = (weights @ misses.offsets_m[..., None]).ravel()  # W m
    hessian = design.T @ design + np.diag(stiffness**2)
    hessian[:bend_count, :bend_count] += (_STEP_WEIGHT * robot.length_m) ** 2 * identity(bend_count)
    gradient = design.T @ residuals_m + stiffness**2 * departure

    normals, room_rad = _linearize_limits(robot, outlook.planned_rad, correction_rad)
    normals = np.hstack([normals, np.zeros((len(normals), len(departure) - bend_count))])
    step = _solve_quadratic_program(hessian, gradient, normals, room_rad)

    if free_base:
        turn_rad, shift_m = step[bend_count:].reshape(2, 3)
        turn = Rotation.from_rotvec(turn_rad).as_matrix()
        pose = make_poses(turn @ pose[:3, :3], pose[:3, 3] + shift_m)
    tip_miss_m = np.linalg.norm(tip_across @ (misses.offsets_m[0] + jacobians[0] @ step))
    return SteeringStep(correction_rad + step[:bend_count], pose, float(tip_miss_m))


def _solve_quadratic_program(hessian: Array, gradient: Array, normals: Array, room: Array) -> Array:
    """The s that minimises sᵀ hessian s / 2 + gradientᵀ s, with normals s ≤ room.

    This is Lawson and Hanson's least-distance programming. With s₀ the free minimum, and
    s = s₀ + T z for a T that makes the cost a multiple of |z|², the task is the shortest z with
    G z ≥ h. That is z = -r[:-1] / r[-1], where r is the residual of the non-negative least
    squares problem [Gᵀ; hᵀ] u ≈ (0, …, 0, 1).
    """
    free_step = np.linalg.solve(hessian, -gradient)  # s₀
    excess = normals @ free_step - room  # h
    if excess.max() <= 0:
        return free_step
    unwhiten = np.linalg.inv(np.linalg.cholesky(hessian / hessian.max())).T  # T
    system = np.vstack([-(normals @ unwhiten).T, excess])  # G = -normals T
    target = np.r_[np.zeros(len(free_step)), 1.0]
    residual = system @ nnls(system, target, maxiter=500)[0] - target
    # The residual is zero if the limits contradict each other.
    return free_step + unwhiten @ residual[:-1] / max(-residual[-1], 1e-9)


def _linearize_misses(robot: Robot, problem: SteeringProblem, true_rad: Array) -> _Misses:
    """Compares the shape of these true bends, on the real base, with the planned shape."""
    radius_m = robot.config.tendons.radius_m
    rotation, origin_m = problem.planned_from_real[:3, :3], problem.planned_from_real[:3, 3]
    q = radius_m * np.array([problem.planned_rad[0], true_rad])
    (planned_m, real_m), (_, real_by_q) = robot.linearize(q)
    inserted_share = min(problem.depth_m / robot.length_m, 1.0)
    places = 1 - inserted_share * _FROM_TIP  # 0 is the base, and 1 the tip
    rows = np.maximum(np.rint((len(planned_m) - 1) * places).astype(int), 1)

    levers_m = real_m[rows] @ rotation.T  # from the real base
    offsets_m = levers_m + origin_m - planned_m[rows]
    jacobians = np.zeros((_POINTS, 3, len(true_rad) + 6))
    jacobians[..., :-6] = radius_m * rotation @ real_by_q[:, rows].transpose(1, 2, 0)
    jacobians[..., -6:-3] = np.einsum("ijk,nk->nij", _LEVI_CIVITA, levers_m)  # turn × lever
    jacobians[..., -3:] = identity(3)

    tangents = planned_m[rows] - planned_m[rows - 1]
    tangents /= row_norms(tangents)[:, None]
    # A tip that is early or late on a curved track is still on it. So its miss across the path is
    # taken from the track's nearest point, and only its miss along the path from its planned place.
    if nearest := _offset_from_track(problem.track_m, planned_m[-1] + offsets_m[0]):
        from_track_m, direction = nearest
        along_m = (offsets_m[0] - from_track_m) @ direction
        offsets_m[0], tangents[0] = from_track_m + along_m * direction, direction
    return _Misses(offsets_m, jacobians, identity(3) - tangents[:, :, None] * tangents[:, None])


def _offset_from_track(track_m: Array, point_m: Array) -> tuple[Array, Array] | None:
    """The point's offset from a polyline, and the direction there. None if the line is a point.

    Where a corner is nearest, the direction is that of either of its legs.
    """
    legs_m = track_m[1:] - track_m[:-1]
    lengths_m = row_norms(legs_m)
    moving = lengths_m > _SHORTEST_LEG_M
    if not moving.any():
        return None
    directions = legs_m[moving] / lengths_m[moving, None]
    from_starts_m = point_m - track_m[:-1][moving]
    along_m = np.sum(from_starts_m * directions, axis=1).clip(0, lengths_m[moving])
    offsets_m = from_starts_m - along_m[:, None] * directions
    nearest = row_norms(offsets_m).argmin()
    return offsets_m[nearest], directions[nearest]


def _linearize_limits(
    robot: Robot, planned_rad: Array, correction_rad: Array
) -> tuple[Array, Array]:
    """The limits on a step s of the bends, as `normals` and `room` in normals s ≤ room.

    They bound each tendon's pull and each segment's bend, in whichever planned row takes that
    furthest, and the size of each segment's correction.
    """
    config, bends_rad = robot.config, planned_rad + correction_rad
    pulls_rad = robot.tendons.pulls(bends_rad)  # pulls over the tendons' radius
    furthest_rad = pulls_rad[np.abs(pulls_rad).argmax(axis=0), range(pulls_rad.shape[1])]
    travel_limits = (
        np.sign(furthest_rad)[:, None] * robot.tendons.pull_per_clarke,
        _LIMIT_SHARE * config.travel_m() / config.tendons.radius_m - np.abs(furthest_rad),
    )
    pairs_rad = bends_rad.reshape(len(bends_rad), -1, 2)
    sharpest_rad = pairs_rad[row_norms(pairs_rad).argmax(axis=0), range(robot.segment_count)]
    bend_limits = _linearize_circles(sharpest_rad, _LIMIT_SHARE * config.limits.bend_rad)
    size_limits = _linearize_circles(correction_rad.reshape(-1, 2), MOST_CORRECTION_RAD)
    normals, room_rad = zip(travel_limits, bend_limits, size_limits, strict=True)
    return np.vstack(normals), np.concatenate(room_rad)


def _linearize_circles(pairs_rad: Array, most_rad: float) -> tuple[Array, Array]:
    """For each segment's pair p, |p + s| ≤ most becomes (p / |p|) · s ≤ most - |p|."""
    sizes_rad = row_norms(pairs_rad)
    return in_own_segment(pairs_rad / np.maximum(sizes_rad[:, None], 1e-9)), most_rad - sizes_rad

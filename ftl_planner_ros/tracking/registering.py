"""Finding a tracker's frame with a robot that misses its model by centimetres.

The arm is exact, so it alone moves while the frame is found, and the robot is only a stick of
unknown shape that sags a little. Bending it afterwards tells the marker's offset from the tip.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.poses import frame_along, make_poses, pose_to_config, transform
from ftl_planner_ros.tracking.registration import MOST_OFFSET_M, Registration

# Shifts of the tip in lengths of the robot, then turns about it: roll, pitch and yaw in radians.
_CARRIED = np.array(
    [
        [-0.25, 0, 0, 0, 0, 0],
        [-0.3, 0.35, 0, 0, 0, 0],
        [-0.75, 0, 0.3, 0, 0, 0],
        [-0.3, -0.35, -0.2, 0, 0, 0],
        [-0.4, -0.2, 0, 0, 0, -0.6],
        [-0.6, 0.2, 0, 0, 0, 0.6],
        [-0.4, 0, -0.3, 0, 0.8, 0],
        [-0.25, 0, 0.2, 0.7, 0.3, 0],
        [-0.4, 0, 0, -0.7, 0.3, 0],
        [-0.4, 0, 0.3, 0, -0.5, 0],
        [-0.3, 0, 0, 0, 0, 0],
    ]
)
_BEND_SHARES, _DIRECTIONS = (0.85,), 6  # of the limit
_STRAIGHT_RAD = 0.06
_LEAST_SPREAD = 0.04  # of the robot's length, in the narrowest direction, as a standard deviation
_MOST_SCALE_ERROR, _MOST_RESIDUAL = 0.05, 0.015
_UNITS = {1000: "millimetres", 100: "centimetres", 1 / 0.0254: "inches"}
_SET_RAD, _SCATTER_RAD, _SCATTER_SHARE, _NOISE = 0.06, 0.02, 0.15, 0.004  # the last of the length
_SIGNIFICANT = 3.0  # standard deviations


class Found(NamedTuple):
    registration: Registration
    worst_m: float
    blind_m: float  # a smaller offset to the side cannot be told from a bend, and counts as none


def poses(machine: Machine, start: Array) -> list[Array]:
    """Joints for the straight robot at several places, less any out of reach; then bent."""
    start = np.r_[machine.split(start)[0], np.zeros(len(machine.robot.tendons.names))]
    base, length_m = machine.base_poses(start[None])[0], machine.robot.length_m
    ahead = base[:3, 2]
    side = frame_along(ahead, np.array([0.0, 0, 1]))
    axes, found = np.c_[ahead, -side[:, 1], side[:, 0]], []  # ahead, left and up
    for row in _CARRIED:
        place: Array | None = start
        for share in np.linspace(0, 1, 9)[1:]:
            turn = Rotation.from_rotvec(share * axes @ row[3:]).as_matrix() @ base[:3, :3]
            tip_m = base[:3, 3] + length_m * (ahead + share * axes @ row[:3])
            target = make_poses(turn, tip_m - length_m * turn[:, 2])
            place = None if place is None else machine.with_base(place, target)
        found += [] if place is None else [place]
    robot, joints = machine.robot, machine.split(found[-1] if found else start)[0]
    for share in _BEND_SHARES:
        for angle in 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS:
            # The last segment alone: it turns the marker most, and moves it least.
            q = np.zeros(2 * robot.segment_count)
            q[-2:] = share * robot.max_clarke_m * np.array([np.cos(angle), np.sin(angle)])
            found.append(
                np.r_[joints, robot.tendons.pulls(q / max(1.0, *robot.limit_use(q[None])))]
            )
    return found


def register(
    machine: Machine, frame: str, positions: Array, points: Array, marker_m: Array | None = None
) -> Found:
    """From rows of measured joints and the tracker's points. `marker_m` is a known offset."""
    pulls_m, length_m = machine.split(positions)[1], machine.robot.length_m
    straight = np.abs(pulls_m).max(axis=1) < _STRAIGHT_RAD * machine.robot.config.tendons.radius_m
    bases, seen = machine.base_poses(positions[straight]), points[straight]
    _check(transform(bases, np.full((len(bases), 1, 3), [0, 0, length_m]))[:, 0], seen, length_m)
    arm_from_tracker, misses_m = _fit_frame(bases, seen, length_m)
    residual_m = float(np.sqrt(np.mean(misses_m**2)))
    if residual_m > _MOST_RESIDUAL * length_m:
        raise InvalidOptionError(
            f"No rigid frame fits the tracker's points: {1e3 * residual_m:.1f} mm are left. Check "
            "that the marker is fixed to the tip, and that the tracker did not move."
        )
    blind_m = 0.0
    if marker_m is None:
        marker_m, blind_m = _fit_marker(machine, positions, transform(arm_from_tracker, points))
    if np.linalg.norm(marker_m) > MOST_OFFSET_M:
        raise InvalidOptionError(
            f"The marker would be {1e3 * np.linalg.norm(marker_m):.0f} mm from the tip. Check the "
            "robot file's lengths and mount."
        )
    registration = Registration(
        version=1,
        frame=frame,
        pose=pose_to_config(arm_from_tracker),
        marker_offset_m=tuple(marker_m.round(5).tolist()),
        residual_m=round(residual_m, 6),
    )
    return Found(registration, float(misses_m.max()), blind_m)


def _check(tips_m: Array, seen: Array, length_m: float) -> None:
    count = len(tips_m)
    own, theirs = (p - p.mean(axis=0) if count else p for p in (tips_m, seen))
    spread_m = np.linalg.svd(own, compute_uv=False)[-1] / np.sqrt(count) if count > 5 else 0.0
    if spread_m < _LEAST_SPREAD * length_m:
        raise InvalidOptionError(
            f"The {count} poses that were measured spread by only {1e3 * spread_m:.0f} mm in their "
            "narrowest direction. Start where the arm has room and the tracker sees the tip."
        )
    scale = float(np.linalg.norm(theirs) / np.linalg.norm(own))
    if unit := next((name for size, name in _UNITS.items() if abs(scale / size - 1) < 0.3), ""):
        raise InvalidOptionError(f"The tracker publishes {unit}. Make it publish metres.")
    if not 0.7 < scale < 1.4:
        raise InvalidOptionError(
            f"The tracker's points move {scale:.3g} times as far as the tip. Make it publish the "
            "tip's marker, in metres."
        )
    if np.linalg.det(own.T @ theirs) < 0:
        raise InvalidOptionError(
            "The tracker's frame is mirrored (left-handed). Reverse one axis in its driver."
        )


def _fit_frame(bases: Array, seen: Array, length_m: float) -> tuple[Array, Array]:
    """Solves arm_from_tracker p = base (stick + sag g), with g gravity's part across the base."""
    across = -bases[:, 2, :3] * [1, 1, 0]
    tips_m = bases[:, :3, 3] + length_m * bases[:, :3, 2]
    first = Rotation.align_vectors(tips_m - tips_m.mean(axis=0), seen - seen.mean(axis=0))[0]

    def pose(x: Array) -> Array:
        turn = (Rotation.from_rotvec(x[:3]) * first).as_matrix()
        return make_poses(turn, tips_m.mean(axis=0) + x[3:6] - turn @ seen.mean(axis=0))

    def misses(x: Array, scale: float = 1.0) -> Array:
        sticks_m = x[6:9] + [0, 0, length_m] + x[9] * across
        scaled = seen.mean(axis=0) + scale * (seen - seen.mean(axis=0))
        return (transform(pose(x), scaled) - transform(bases, sticks_m[:, None])[:, 0]).ravel()

    scale = least_squares(lambda x: misses(x, 1 + x[10]), np.zeros(11), x_scale=0.01).x[10]
    if abs(scale) > _MOST_SCALE_ERROR:
        raise InvalidOptionError(
            f"The tracker's lengths are {1 / (1 + scale):.2f} times the arm's. Calibrate it."
        )
    x = least_squares(misses, np.zeros(10), x_scale=0.01).x
    return pose(x), np.linalg.norm(misses(x).reshape(-1, 3), axis=1)


def _fit_marker(machine: Machine, positions: Array, points_m: Array) -> tuple[Array, float]:
    """Each pose's true bends are unknown too, within what a real robot's set and friction allow."""
    robot, radius_m = machine.robot, machine.robot.config.tendons.radius_m
    bends_rad = robot.tendons.clarke(machine.split(positions)[1]) / radius_m
    local_m = transform(np.linalg.inv(machine.base_poses(positions)), points_m[:, None])[:, 0]
    size = bends_rad.shape[1]
    # A tendon that bends its own segment also loads those before it.
    scatter_rad = _SCATTER_RAD + _SCATTER_SHARE * np.linalg.norm(bends_rad, axis=1, keepdims=True)
    scatter_rad = scatter_rad * np.r_[np.full(size - 2, 0.5), 1, 1]

    def misses(x: Array, free: Array) -> Array:
        own = x[3 + size :].reshape(bends_rad.shape)
        shapes = robot.shapes(
            radius_m * (bends_rad + _SET_RAD * x[3 : 3 + size] + scatter_rad * own)
        )
        marker_m = free * x[:3] * MOST_OFFSET_M
        errors_m = shapes.points[:, -1] + shapes.tip_rotation @ marker_m - local_m
        return np.r_[errors_m.ravel() / (_NOISE * robot.length_m), x]

    start = np.zeros(3 + size + bends_rad.size)
    fit = least_squares(misses, start, args=(np.ones(3),), method="lm")
    doubt_m = MOST_OFFSET_M * np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal()[:2].max())
    if MOST_OFFSET_M * np.linalg.norm(fit.x[:2]) > _SIGNIFICANT * doubt_m:
        return MOST_OFFSET_M * fit.x[:3], 0.0
    along = least_squares(misses, start, args=(np.array([0, 0, 1]),), method="lm").x[2]
    return np.array([0, 0, MOST_OFFSET_M * along]), float(_SIGNIFICANT * doubt_m)

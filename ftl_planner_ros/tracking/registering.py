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

# Where the arm carries the straight robot. A row shifts the tip ahead, left and up, in lengths of
# the robot, and then turns the robot about its tip by a rotation vector on those axes, in radians.
_STRAIGHT_POSES = np.array(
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
_IK_STEPS = 8  # on the way to each pose, so that the arm keeps its configuration
_BENT_POSES = 6
_BEND_SHARE = 0.85  # of the limit, in those poses
_STRAIGHT_RAD = 0.06  # a pose that bends less counts as straight

# What is refused.
_LEAST_POSES = 6
_LEAST_SPREAD = 0.04  # of the robot's length, in the narrowest direction, as a standard deviation
_MOST_RESIDUAL = 0.015  # of the robot's length
_MOST_SCALE_ERROR = 0.05  # by the full fit
_ROUGH_SCALES = (0.7, 1.4)  # the range allowed before it, by the points' spread alone
_UNITS = {1000: "millimetres", 100: "centimetres", 1 / 0.0254: "inches"}  # by their scale
_UNIT_TOLERANCE = 0.3  # a scale within this share of a unit's is blamed on that unit

# The standard deviations in the fit of the marker.
_SET_RAD = 0.06  # of a bend's error that is the same in all poses
_SCATTER_RAD = 0.02  # of the last segment's error in each pose,
_SCATTER_SHARE = 0.15  # with this share of the pose's bend on top
_EARLIER_SCATTER = 0.5  # of that, in the earlier segments, which its tendons also load
_NOISE_SHARE = 0.004  # of the robot's length, in a measured point
_SIGNIFICANT_DEVIATIONS = 3.0  # an offset to the side must be so many to be believed


class Found(NamedTuple):
    """A registration, and how far it can be trusted."""

    registration: Registration
    worst_m: float  # the largest distance that the frame's fit left
    blind_m: float  # a smaller offset to the side cannot be told from a bend, and counts as none


def poses(machine: Machine, start: Array) -> list[Array]:
    """The rows of all joints at which to measure the marker, for a robot that stands at `start`.

    The straight poses come first, less any that are out of reach. At the last, the robot bends.
    """
    start = np.r_[machine.split(start)[0], np.zeros(len(machine.robot.tendons.names))]
    carried = (_carry(machine, start, row[:3], row[3:]) for row in _STRAIGHT_POSES)
    straight = [positions for positions in carried if positions is not None]
    robot, arm_joints = machine.robot, machine.split(straight[-1] if straight else start)[0]
    bent = []
    for angle in 2 * np.pi * np.arange(_BENT_POSES) / _BENT_POSES:
        # The last segment bends alone: it turns the marker most, and moves it least.
        q = np.zeros(2 * robot.segment_count)
        q[-2:] = _BEND_SHARE * robot.max_clarke_m * np.array([np.cos(angle), np.sin(angle)])
        q /= max(1.0, robot.limit_use(q[None])[0])
        bent.append(np.r_[arm_joints, robot.tendons.pulls(q)])
    return straight + bent


def _carry(machine: Machine, start: Array, shift: Array, turn_rad: Array) -> Array | None:
    """The joints for one row of `_STRAIGHT_POSES`, or None if the arm cannot get there."""
    base, length_m = machine.base_poses(start[None])[0], machine.robot.length_m
    up, right, ahead = frame_along(base[:3, 2], np.array([0.0, 0, 1])).T
    axes, positions = np.c_[ahead, -right, up], start
    for share in np.linspace(0, 1, _IK_STEPS + 1)[1:]:
        rotation = Rotation.from_rotvec(share * axes @ turn_rad).as_matrix() @ base[:3, :3]
        tip_m = base[:3, 3] + length_m * (ahead + share * axes @ shift)
        target = make_poses(rotation, tip_m - length_m * rotation[:, 2])
        if (reached := machine.with_base(positions, target)) is None:
            return None
        positions = reached
    return positions


def register(
    machine: Machine, frame: str, positions: Array, points: Array, marker_m: Array | None = None
) -> Found:
    """Finds the tracker's frame and the marker's offset, or raises an error that says what to mend.

    Args:
        machine: The arm and the robot.
        frame: The name of the tracker's frame.
        positions: Rows of all joints, as measured at the `poses`.
        points: The marker at each row, in the tracker's frame and as the tracker gave it.
        marker_m: The marker's offset in the tip's frame, if that is known.
    """
    pulls_m, length_m = machine.split(positions)[1], machine.robot.length_m
    straight = np.abs(pulls_m).max(axis=1) < _STRAIGHT_RAD * machine.robot.config.tendons.radius_m
    bases, seen = machine.base_poses(positions[straight]), points[straight]
    tips_m = bases[:, :3, 3] + length_m * bases[:, :3, 2]
    _check_spread(tips_m, length_m)
    _check_unit_and_handedness(tips_m, seen)
    arm_from_tracker, misses_m = _fit_frame(bases, tips_m, seen, length_m)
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


def _check_spread(tips_m: Array, length_m: float) -> None:
    """Refuses too few poses, or poses so near one plane that a mirrored frame would fit too."""
    count, spread_m = len(tips_m), 0.0
    if count >= _LEAST_POSES:
        narrowest_m = np.linalg.svd(tips_m - tips_m.mean(axis=0), compute_uv=False)[-1]
        spread_m = narrowest_m / np.sqrt(count)
    if spread_m < _LEAST_SPREAD * length_m:
        raise InvalidOptionError(
            f"The {count} poses that were measured spread by only {1e3 * spread_m:.0f} mm in their "
            "narrowest direction. Start where the arm has room and the tracker sees the tip."
        )


def _check_unit_and_handedness(tips_m: Array, seen: Array) -> None:
    """Refuses points that are far from being a turned and shifted copy of the tips."""
    tips_m, seen = tips_m - tips_m.mean(axis=0), seen - seen.mean(axis=0)
    scale = float(np.linalg.norm(seen) / np.linalg.norm(tips_m))
    for unit_scale, unit in _UNITS.items():
        if abs(scale / unit_scale - 1) < _UNIT_TOLERANCE:
            raise InvalidOptionError(f"The tracker publishes {unit}. Make it publish metres.")
    if not _ROUGH_SCALES[0] < scale < _ROUGH_SCALES[1]:
        raise InvalidOptionError(
            f"The tracker's points move {scale:.3g} times as far as the tip. Make it publish the "
            "tip's marker, in metres."
        )
    if np.linalg.det(tips_m.T @ seen) < 0:
        raise InvalidOptionError(
            "The tracker's frame is mirrored (left-handed). Reverse one axis in its driver."
        )


def _fit_frame(bases: Array, tips_m: Array, seen_m: Array, length_m: float) -> tuple[Array, Array]:
    """Returns arm_from_tracker, and the distance by which it misses at each straight pose.

    With p the tracker's point, and g gravity's part across the base, it fits

        arm_from_tracker p = arm_from_base (stick + sag g).

    The unknowns are a turn (3) and a shift (3) from a first guess, the stick's departure from the
    straight robot (3) and the sag (1). A first fit frees the tracker's scale too, only to check it.
    """
    gravity_across = -bases[:, 2, :3] * [1, 1, 0]  # in each base's frame
    tips_centre_m, seen_centre_m = tips_m.mean(axis=0), seen_m.mean(axis=0)
    guess = Rotation.align_vectors(tips_m - tips_centre_m, seen_m - seen_centre_m)[0]

    def arm_from_tracker(unknowns: Array) -> Array:
        turn_rad, shift_m = unknowns[:3], unknowns[3:6]
        rotation = (Rotation.from_rotvec(turn_rad) * guess).as_matrix()
        return make_poses(rotation, tips_centre_m + shift_m - rotation @ seen_centre_m)

    def residuals_m(unknowns: Array, scale: float = 1.0) -> Array:
        departure_m, sag_m = unknowns[6:9], unknowns[9]
        sticks_m = departure_m + np.array([0, 0, length_m]) + sag_m * gravity_across
        scaled_m = seen_centre_m + scale * (seen_m - seen_centre_m)
        by_arm_m = transform(bases, sticks_m[:, None])[:, 0]
        return (transform(arm_from_tracker(unknowns), scaled_m) - by_arm_m).ravel()

    with_scale = least_squares(lambda x: residuals_m(x[:-1], 1 + x[-1]), np.zeros(11), x_scale=0.01)
    scale_error = with_scale.x[-1]
    if abs(scale_error) > _MOST_SCALE_ERROR:
        raise InvalidOptionError(
            f"The tracker's lengths are {1 / (1 + scale_error):.2f} times the arm's. Calibrate it."
        )
    fit = least_squares(residuals_m, np.zeros(10), x_scale=0.01)
    return arm_from_tracker(fit.x), np.linalg.norm(fit.fun.reshape(-1, 3), axis=1)


def _fit_marker(machine: Machine, positions: Array, points_m: Array) -> tuple[Array, float]:
    """Returns the marker's offset in the tip's frame, and `Found.blind_m`.

    With p the measured point, which `points_m` has in the arm's frame, it fits

        base_from_arm p = tip(x) + tip_rotation(x) offset,    x = bends + set + scatter.

    The set is the same in all poses, and the scatter is each pose's own. Every unknown is in units
    of its standard deviation, so that it is also its own residual against the prior.
    """
    robot, radius_m = machine.robot, machine.robot.config.tendons.radius_m
    bends_rad = robot.tendons.clarke(machine.split(positions)[1]) / radius_m
    in_base_m = transform(np.linalg.inv(machine.base_poses(positions)), points_m[:, None])[:, 0]
    bend_count = bends_rad.shape[1]
    scatter_rad = _SCATTER_RAD + _SCATTER_SHARE * np.linalg.norm(bends_rad, axis=1, keepdims=True)
    scatter_rad = scatter_rad * np.r_[np.full(bend_count - 2, _EARLIER_SCATTER), 1, 1]

    def residuals(unknowns: Array, free_axes: Array) -> Array:
        offset, common_set, scatter = np.split(unknowns, [3, 3 + bend_count])
        true_rad = bends_rad + _SET_RAD * common_set + scatter_rad * scatter.reshape(-1, bend_count)
        shapes = robot.shapes(radius_m * true_rad)
        offset_m = free_axes * offset * MOST_OFFSET_M
        errors_m = shapes.points[:, -1] + shapes.tip_rotation @ offset_m - in_base_m
        return np.r_[errors_m.ravel() / (_NOISE_SHARE * robot.length_m), unknowns]

    start = np.zeros(3 + bend_count + bends_rad.size)
    fit = least_squares(residuals, start, args=(np.ones(3),), method="lm")
    offset_m = MOST_OFFSET_M * fit.x[:3]
    variances = np.linalg.inv(fit.jac.T @ fit.jac).diagonal()
    blind_m = float(_SIGNIFICANT_DEVIATIONS * MOST_OFFSET_M * np.sqrt(variances[:2].max()))
    if np.linalg.norm(offset_m[:2]) > blind_m:
        return offset_m, 0.0
    along_only = least_squares(residuals, start, args=(np.array([0, 0, 1]),), method="lm")
    return np.array([0, 0, MOST_OFFSET_M * along_only.x[2]]), blind_m

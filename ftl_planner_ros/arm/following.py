"""Choosing a roll about the backbone and an arm posture from which a motion can be followed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.backend import Backend
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import UnreachableError
from ftl_planner_ros.planning.motion import Motion, Postures
from ftl_planner_ros.planning.polyline import subdivide
from ftl_planner_ros.robot.poses import make_poses, rotations_about_z

# Distance from the joint limits in radians, and least singular value of the Jacobian in metres.
_COMFORTABLE = (0.2, 0.04)
_LEAST = (0.05, 0.015)

_ROLL_OFFSETS_RAD = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])
_RANDOM_SEEDS = 5
_SAMPLES = 90  # over the whole path, at least
_MAX_BASE_STEP_M = 0.012  # with turns counted by ik.LEVER_M


@dataclass(frozen=True, eq=False)
class Following:
    motion: Motion
    depths: Array
    q: Array
    arm_joints: Array


def nearest_roll(rotation: Array, arm: Arm, joints: Array) -> float:
    """The roll of a base rotation that comes closest to the base's rotation at these joints."""
    relative = rotation.T @ arm.base_poses(joints[None])[0, :3, :3]
    return float(np.arctan2(relative[1, 0] - relative[0, 1], relative[0, 0] + relative[1, 1]))


def followings(
    arm: Arm, backend: Backend, motion: Motion, start: Array | None
) -> Iterator[Following]:
    """Ways to follow the motion: the roomy ones first, and among them those nearest to `start`.

    Raises UnreachableError if there is none.
    """
    depths, postures = _sample(motion)
    progress = np.append(0, _base_steps(postures.base).cumsum()) / ik.LEVER_M
    seeds = _seeds(arm, postures.base[0], start)
    preferred = nearest_roll(postures.base[0, :3, :3], arm, seeds[0][0])
    preferred = preferred if abs(preferred) > 0.2 else 0.0  # not worth rolling for
    rolls = dict.fromkeys(
        round(motion.possible_roll(_wrapped(preferred + offset)), 9) for offset in _ROLL_OFFSETS_RAD
    )
    rolled = {0.0: (motion, postures)}
    cramped, furthest, found = [], 0, False
    for seed, settle in seeds:
        for roll in rolls:
            if roll not in rolled:
                # Rolling may mean optimising again, so first see whether it is worth it.
                roughly = postures.base @ make_poses(rotations_about_z(roll), np.zeros(3))
                reached = _usable(arm, backend.follow(roughly, progress, seed, settle), *_LEAST)
                if reached < len(depths):
                    furthest = max(furthest, reached)
                    continue
                turned = motion.rolled(roll)
                rolled[roll] = turned, turned.at(depths)
            turned, at = rolled[roll]
            joints = backend.follow(at.base, progress, seed, settle)
            reached = _usable(arm, joints, *_LEAST)
            if reached < len(depths):
                furthest = max(furthest, reached)
                continue
            found = True
            following = Following(turned, depths, at.q, joints)
            if _usable(arm, joints, *_COMFORTABLE) == reached:
                yield following
            else:
                cramped.append(following)
    yield from cramped
    if not found:
        raise _unreachable(arm, motion, depths[furthest], postures.base[furthest])


def _wrapped(angle_rad: float) -> float:
    return float((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def _sample(motion: Motion) -> tuple[Array, Postures]:
    """Depths that include every corner, and between which the base moves only a little."""
    knots = motion.path.knot_depths
    depths = subdivide(knots, np.ceil(np.diff(knots) / knots[-1] * _SAMPLES - 1e-6).astype(int))
    postures = motion.at(depths)
    parts = np.ceil(_base_steps(postures.base) / _MAX_BASE_STEP_M).astype(int).clip(min=1)
    if parts.max() == 1:
        return depths, postures
    depths = subdivide(depths, parts)
    return depths, motion.at(depths)


def _base_steps(base: Array) -> Array:
    change = np.diff(base, axis=0)
    turn_rad = np.linalg.norm(change[:, :3, :3], axis=(1, 2)) / np.sqrt(2)
    return np.linalg.norm(change[:, :3, 3], axis=1) + ik.LEVER_M * turn_rad


def _seeds(arm: Arm, first_pose: Array, start: Array | None) -> list[tuple[Array, bool]]:
    """Each with whether to improve its posture. The same on every call."""
    aimed = arm.home.copy()
    home_position = arm.base_poses(arm.home[None])[0, :3, 3]
    azimuths = [np.arctan2(y, x) for x, y, _ in (first_pose[:3, 3], home_position)]
    aimed[0] += _wrapped(azimuths[0] - azimuths[1])
    scattered = np.random.default_rng(0).uniform(-1.2, 1.2, (_RANDOM_SEEDS, len(aimed)))
    seeds = [(joints, True) for joints in (aimed, *(aimed + scattered))]
    if start is not None:
        seeds = [(start, False), (start, True), *seeds]
    return [(np.clip(joints, arm.lower, arm.upper), settle) for joints, settle in seeds]


def _usable(arm: Arm, joints: Array, margin_rad: float, singular_m: float) -> int:
    """How many rows, from the first, keep clear of the limits and of singularities."""
    clear = ((joints > arm.lower + margin_rad) & (joints < arm.upper - margin_rad)).all(axis=1)
    clear &= ik.is_regular(arm.placements, joints, singular_m)
    return int(np.argmin(np.append(clear, False)))


def _unreachable(arm: Arm, motion: Motion, depth: float, pose: Array) -> UnreachableError:
    waypoint = motion.path.waypoint_near(depth)
    distance_m = float(np.linalg.norm(pose[:3, 3]))
    x, y, z = pose[:3, 3]
    return UnreachableError(
        f"The arm cannot follow the path at waypoint {waypoint}: the robot's base would be at "
        f"({x:.3f}, {y:.3f}, {z:.3f}) m, {distance_m:.3f} m from {arm.base_link}, and no roll or "
        "posture gets there clear of joint limits and singularities. Check the path's frame and "
        "units, or move it ('ftl plan --place' finds a spot).",
        waypoint=waypoint,
        value=distance_m,
    )

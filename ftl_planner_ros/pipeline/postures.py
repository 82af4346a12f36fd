"""Choosing a roll about the backbone and an arm posture from which a motion can be followed."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array, Site
from ftl_planner_ros.errors import UnreachableError
from ftl_planner_ros.paths.polyline import subdivide
from ftl_planner_ros.pipeline.backend import Backend, follow_on_one_branch
from ftl_planner_ros.planning.motion import Motion, Postures
from ftl_planner_ros.robot.poses import make_poses, roll_of, rotations_about_z

# Distance from the joint limits in radians, and least singular value of the Jacobian in metres.
_COMFORTABLE = (0.2, 0.04)
_LEAST = (0.05, 0.015)

_ROLL_OFFSETS_RAD = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])
_RANDOM_SEEDS = 5
_SAME_POSE = 1e-10
_SAMPLES = 90  # over the whole path
_LEAST_SAMPLES = 24  # over what is left of it
_FINEST_M = 2e-4  # on a tiny path, closer samples would only resolve rounding
_MAX_BASE_STEP_M = 0.012  # with turns counted by ik.LEVER_M


@dataclass(frozen=True, eq=False)
class Following:
    motion: Motion
    roll_rad: float  # by which that was rolled
    depths: Array
    q: Array
    arm_joints: Array


def nearest_roll(rotation: Array, arm: Arm, joints: Array) -> float:
    """The roll of a base rotation that comes closest to the base's rotation at these joints."""
    return roll_of(rotation.T @ arm.base_poses(joints[None])[0, :3, :3])


def followings(
    arm: Arm, backend: Backend, motion: Motion, start: Array | None, spoilt: Container[float] = ()
) -> Iterator[Following]:
    """Ways to follow the motion: the roomy ones first, and among them those nearest to `start`.

    Raises UnreachableError if there is none. The caller may add to the `spoilt` rolls meanwhile.
    A motion that begins inside has only one way.
    """
    depths, postures = _sample(motion)
    progress = np.append(0, _base_steps(postures.base).cumsum()) / ik.LEVER_M
    seeds = _seeds(arm, postures.base[0], start)
    preferred = nearest_roll(postures.base[0, :3, :3], arm, seeds[0][0])
    preferred = preferred if abs(preferred) > 0.5 else 0.0  # not worth rolling for
    rolls = dict.fromkeys(
        round(motion.possible_roll(_wrapped(preferred + offset)), 9) for offset in _ROLL_OFFSETS_RAD
    )
    if motion.start_m:
        seeds, rolls = seeds[:1], {0.0: None}

    @cache
    def rolled(roll: float) -> tuple[Motion, Postures]:
        turned = motion.rolled(roll) if roll else motion
        return turned, turned.at(depths) if roll else postures

    def simply_turned(roll: float) -> Array:
        return postures.base @ make_poses(rotations_about_z(roll), np.zeros(3))

    def follow(base: Array, seed: int, roll: float) -> Array:
        """A refusal tries every way at many depths, which would take MoveIt's IK minutes."""
        if seed == 0 and roll == next(iter(rolls)):
            return backend.follow(base, progress, *seeds[seed])
        return follow_on_one_branch(arm, base, progress, *seeds[seed])

    # Rolling may mean optimising again, so each way is first judged on the poses simply turned.
    @cache
    def roughly(seed: int, roll: float) -> Array:
        return follow(simply_turned(roll), seed, roll)

    offered, furthest = set(), 0
    for margins, seed, roll in product((_COMFORTABLE, _LEAST), range(len(seeds)), rolls):
        if roll in spoilt or (seed, roll) in offered:
            continue
        joints = roughly(seed, roll)
        reached = _usable(arm, joints, *margins)
        if roll and reached == len(depths):
            base = rolled(roll)[1].base
            if np.abs(base - simply_turned(roll)).max() > _SAME_POSE:
                joints = follow(base, seed, roll)
                reached = _usable(arm, joints, *margins)
        if reached < len(depths):
            furthest = max(furthest, reached)
        else:
            offered.add((seed, roll))
            joints = arm.turned_near(joints, arm.home if start is None else start)
            yield Following(rolled(roll)[0], roll, depths, rolled(roll)[1].q, joints)
    if not offered:
        raise _unreachable(arm, motion, depths[furthest], postures.base[furthest])


def _wrapped(angle_rad: float) -> float:
    return float((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def _sample(motion: Motion) -> tuple[Array, Postures]:
    """Depths that include every corner, and between which the base moves only a little."""
    knots = motion.corner_depths
    span_m = knots[-1] - knots[0]
    spacing_m = max(min(knots[-1] / _SAMPLES, span_m / _LEAST_SAMPLES), min(_FINEST_M, span_m / 8))
    depths = subdivide(knots, np.ceil(np.diff(knots) / spacing_m * (1 - 1e-6)).astype(int))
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
    ours = np.clip(aimed + _scatter(len(aimed)), arm.lower, arm.upper)
    seeds = [(joints, True) for joints in ours]
    if start is None:
        return seeds
    start = np.clip(start, arm.lower, arm.upper)
    return [(start, False), (start, True), *seeds]


@cache
def _scatter(count: int) -> Array:
    """No change to these many joints, and then random ones."""
    changes = np.random.default_rng(0).uniform(-1.2, 1.2, (_RANDOM_SEEDS, count))
    return np.vstack([np.zeros(count), changes])


def _usable(arm: Arm, joints: Array, margin_rad: float, singular_m: float) -> int:
    """How many rows, from the first, keep clear of the limits and of singularities."""
    clear = ((joints > arm.lower + margin_rad) & (joints < arm.upper - margin_rad)).all(axis=1)
    clear &= ik.is_regular(arm.placements, joints, singular_m)
    return int(np.argmin(np.append(clear, False)))


def _unreachable(arm: Arm, motion: Motion, depth: float, pose: Array) -> UnreachableError:
    waypoint = motion.path.waypoint_near(depth)
    distance_m = float(np.linalg.norm(pose[:3, 3]))
    x, y, z = pose[:3, 3]
    advice = "Check the path's frame and units, or move it ('ftl plan --place' finds a spot)."
    if motion.start_m:
        advice = "The arm cannot change its posture while the robot is inside; enter afresh."
    detail = (
        f"the robot's base would be at ({x:.3f}, {y:.3f}, {z:.3f}) m, {distance_m:.3f} m from "
        f"{arm.base_link}, and no roll or posture gets there clear of joint limits and "
        "singularities"
    )
    error = UnreachableError(
        f"The arm cannot follow the path at waypoint {waypoint}: {detail}. {advice}",
        problem=f"the arm cannot follow the path: {detail}",
        waypoint=waypoint,
        value=distance_m,
    )
    backbone_m = motion.at(np.array([depth])).backbones()[0]
    return Site(backbone_m[-1], backbone_m, depth_m=float(depth)).of(error)

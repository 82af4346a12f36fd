"""The waypoints' frame and the start state of a request, turned into arrays."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import InvalidOptionError, UnknownFrameError, suggest
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.poses import pose_from_config

_RIGID_TOLERANCE = 1e-3  # of a matrix that was typed or saved with few digits


def resolve_frame(frame: str | ArrayLike, base_frame: str, config: RobotConfig) -> Array:
    """The 4 x 4 transform into the arm's base, from a frame's name or from a matrix."""
    if not isinstance(frame, str):
        return rigid_transform(frame)
    name = frame.removeprefix("/")
    if name in ("", base_frame):
        return np.eye(4)
    if name not in config.frames:
        hint = suggest(name[:100], [base_frame, *config.frames])
        raise UnknownFrameError(
            f"Unknown frame '{name[:100]}'. {hint} Or add it under 'frames' in the robot file."
        )
    return pose_from_config(config.frames[name])


def rigid_transform(matrix: ArrayLike) -> Array:
    """The nearest exactly rigid transform. Scaling, shear and mirroring are refused."""
    pose = as_floats(matrix, "A transform")
    if pose.shape != (4, 4) or not np.isfinite(pose).all() or pose[3].tolist() != [0, 0, 0, 1]:
        raise InvalidOptionError("A transform must be a finite 4 x 4 matrix that ends in 0 0 0 1.")
    left, scales, right = np.linalg.svd(pose[:3, :3])
    if np.abs(scales - 1).max() > _RIGID_TOLERANCE or np.linalg.det(pose[:3, :3]) < 0:
        raise InvalidOptionError(
            f"The transform is not rigid: it scales by {scales.round(4).tolist()} and its "
            f"determinant is {np.linalg.det(pose[:3, :3]):.4g}. Give a rotation and a translation."
        )
    pose[:3, :3] = left @ right
    return pose


def resolve_start(machine: Machine, state: Mapping[str, float] | ArrayLike) -> Array:
    """Every joint's position, from names or from an array. Tendons that are left out are at 0."""
    names, count = machine.joint_names, len(machine.arm.joint_names)
    if isinstance(state, Mapping):
        if missing := [name for name in names[:count] if name not in state]:
            raise InvalidOptionError(
                f"start_state lacks {', '.join(missing)}. Give every arm joint."
            )
        state = [state.get(name, 0.0) for name in names]
    given = as_floats(state, "start_state")
    if given.shape not in ((count,), (len(names),)):
        raise InvalidOptionError(
            f"start_state has shape {given.shape}; give {count} arm joints, or all {len(names)}."
        )
    start, limits = np.pad(given, (0, len(names) - len(given))), machine.limits
    inside = (start >= limits.lower) & (start <= limits.upper)
    if not inside.all():
        joint = int(np.argmin(inside))
        raise InvalidOptionError(
            f"start_state has {names[joint]} at {start[joint]:.4g}, outside its range of "
            f"{limits.lower[joint]:.4g} to {limits.upper[joint]:.4g}. Give radians and metres."
        )
    return start

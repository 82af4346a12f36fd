"""Libraries of shapes that come from elsewhere, such as a simulator or the hardware."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.library.build import Progress, assemble
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.storage.json_file import load_json

MAX_JSON_BYTES = 1 << 30
_LENGTH_TOLERANCE = 0.1
_MAX_BASE_ANGLE_RAD = np.radians(60)


def import_shapes(
    robot: Robot,
    q: ArrayLike,
    backbones: Sequence[ArrayLike],
    origin: str = "imported",
    progress: Progress | None = None,
) -> ShapeLibrary:
    """A library of (n, 2 segments) Clarke coordinates and their backbones, all in metres.

    A backbone has any number of points from base to tip, and leaves its base along +z. Shapes
    beyond the robot's limits are left out.
    """
    clarke = as_floats(q, "Clarke coordinates")
    if clarke.shape != (len(backbones), 2 * robot.segment_count) or not np.isfinite(clarke).all():
        raise InvalidOptionError(
            f"The Clarke coordinates have shape {clarke.shape}. For '{robot.name}' they must be "
            f"finite, with shape {(len(backbones), 2 * robot.segment_count)}."
        )
    points = np.empty((len(clarke), robot.config.backbone_intervals + 1, 3), np.float32)
    for index, backbone in enumerate(backbones):
        points[index] = _resampled(robot, as_floats(backbone, f"Shape {index}"), index)
        if progress and index % 100 == 0:
            progress(index, len(points))
    allowed = robot.limit_use(clarke) <= 1 + 1e-9
    if not allowed.any():
        raise InvalidOptionError(
            f"None of the {len(clarke)} shapes is within the limits of '{robot.name}', whose "
            f"Clarke pairs are at most {robot.max_clarke_m:.4g} m long. Check the units."
        )
    return assemble(robot, clarke[allowed], points[allowed], robot.config.library.gamma_m, origin)


def read_shapes_json(path: str | Path, robot: Robot) -> tuple[Array, list[Array]]:
    """Clarke coordinates and backbones, as written, from the JSON of the paper's own code."""
    data = load_json(path, MAX_JSON_BYTES)
    if not isinstance(data, dict) or not isinstance(data.get("shapes"), list) or not data["shapes"]:
        raise FileError(f"{path} must be an object with 'meta' and a non-empty list 'shapes'.")
    meta = data["meta"] if isinstance(data.get("meta"), dict) else {}
    segments, tendons = robot.segment_count, robot.config.tendons.per_segment
    expected = {"num_segments": [segments], "num_tendons": [tendons, tendons * segments]}
    for key, values in expected.items():
        if meta.get(key, values[0]) not in values:
            raise FileError(
                f"{path} has {key} {str(meta[key])[:40]}, and robot '{robot.name}' has "
                f"{values[0]}. Name the right robot with --robot."
            )
    q, backbones = [], []
    for index, shape in enumerate(data["shapes"]):
        q.append(_numbers(shape, "clark_coords", path, index).reshape(-1))
        backbones.append(_numbers(shape, "shape_points", path, index))
        if len(q[-1]) != 2 * segments:
            raise FileError(
                f"{path}: shape {index} has {len(q[-1])} clark_coords; it needs {2 * segments}."
            )
    return np.array(q), backbones


def _numbers(shape: Any, key: str, path: str | Path, index: int) -> Array:
    try:
        values = np.array(shape[key])
        if values.dtype.kind in "fi" and np.isfinite(values).all():
            return values.astype(float)
    except (KeyError, TypeError, ValueError):
        pass
    raise FileError(f"{path}: shape {index} needs '{key}', a list of finite numbers.")


def _resampled(robot: Robot, backbone: Array, index: int) -> Array:
    """Evenly spaced, with the base at the origin."""
    if backbone.ndim != 2 or backbone.shape[1] != 3 or not (np.abs(backbone) < 1e9).all():
        raise InvalidOptionError(f"Shape {index} must be finite rows of x, y, z.")
    steps = np.linalg.norm(np.diff(backbone, axis=0), axis=1)
    if abs(steps.sum() / robot.length_m - 1) > _LENGTH_TOLERANCE:
        raise InvalidOptionError(
            f"Shape {index} is {steps.sum():.4g} m long, and robot '{robot.name}' is "
            f"{robot.length_m:.4g} m. Check the units and the robot."
        )
    distinct = steps > 1e-5 * robot.length_m  # the points at segment joins may be repeated
    points = backbone[np.append(True, distinct)] - backbone[0]
    arcs = np.append(0, steps[distinct].cumsum())
    if len(points) < 2 or points[1, 2] < np.cos(_MAX_BASE_ANGLE_RAD) * arcs[1]:
        raise InvalidOptionError(
            f"Shape {index} does not leave its base along +z. List its points from base to tip, "
            "in the robot's base frame."
        )
    return CubicSpline(arcs, points)(np.linspace(0, arcs[-1], robot.config.backbone_intervals + 1))

"""Sampling a robot's configurations and computing their shapes."""

from collections.abc import Callable

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.library.clustering import cluster_shapes
from ftl_planner_ros.library.parallel import in_parallel
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.robot.config import LibraryConfig
from ftl_planner_ros.robot.robot import Robot

Progress = Callable[[int, int], None]
_DRAW = 8192  # fixed, so that a larger library begins with the shapes of a smaller one
_CHUNK = 250
_MIN_ACCEPTED_SHARE = 1e-4


def sample_configurations(robot: Robot, settings: LibraryConfig) -> Array:
    """Clarke coordinates, uniform over the part of the sampling box within the robot's limits."""
    generator = np.random.default_rng(settings.seed)
    bound = settings.clarke_bound_m or robot.max_clarke_m
    batches, kept = [], 0
    while kept < settings.size:
        q = generator.uniform(-bound, bound, (_DRAW, 2 * robot.segment_count))
        batches.append(q[robot.limit_use(q) <= 1])
        kept += len(batches[-1])
        if len(batches) >= 20 and kept < _MIN_ACCEPTED_SHARE * _DRAW * len(batches):
            raise InvalidOptionError(
                f"Almost no configuration within ±{bound:.4g} m meets the robot's limits. "
                "Lower library.clarke_bound_m."
            )
    return np.concatenate(batches)[: settings.size]


def build_library(
    robot: Robot,
    settings: LibraryConfig | None = None,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> ShapeLibrary:
    """A library by `settings`, or by the robot file's. The result does not depend on `jobs`.

    The shapes are computed through joblib, so `joblib.parallel_config` can send them to a Dask
    cluster. `progress(done, total)` is called as they arrive.
    """
    settings = settings or robot.config.library
    q = sample_configurations(robot, settings)
    points = np.empty((len(q), robot.config.backbone_intervals + 1, 3), np.float32)
    starts = range(0, len(q), _CHUNK)
    tasks = ((robot, q[start : start + _CHUNK]) for start in starts)
    for start, chunk in zip(starts, in_parallel(_points, tasks, jobs), strict=True):
        points[start : start + len(chunk)] = chunk
        if progress:
            progress(start + len(chunk), len(q))
    return assemble(robot, q, points, settings.gamma_m, f"sampled with seed {settings.seed}")


def assemble(
    robot: Robot, q: Array, points: Array, gamma_m: float | None, origin: str
) -> ShapeLibrary:
    """Clusters these shapes and ties them to `robot`."""
    cluster, gamma_m = cluster_shapes(points, gamma_m)
    return ShapeLibrary(robot.name, robot.config.fingerprint(), origin, gamma_m, q, points, cluster)


def _points(robot: Robot, q: Array) -> Array:
    return robot.shapes(q).points.astype(np.float32)

"""`optimize`, the paper's baseline: L-BFGS-B at each waypoint, from the previous one's answer.

To be fair to it, it gets the exact gradient, unknowns of like scale, a base that turns about the
tip, and a term that asks for the tip on the waypoint, as the search's alignment does.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.planning.rotation_chart import exponential
from ftl_planner_ros.planning.sampling.keyframes import (
    KeyframeMotion,
    keyframe_depths,
    straight_insertion,
)
from ftl_planner_ros.robot.robot import Robot

_ROUNDED = 1e-4  # distances are sqrt(d² + this²), in robot lengths, to have a gradient at zero
_TIP_WEIGHT = 1.0
_LIMIT_WEIGHT = 10.0
_ITERATIONS = 200


class Baseline(NamedTuple):
    motion: KeyframeMotion  # moved by each miss, so that its tip is exact like any other plan's
    tip_misses_m: Array  # of the optimiser's own answers


def optimize(robot: Robot, path: TipPath) -> Baseline:
    waypoints = path.at(keyframe_depths(path))
    if len(waypoints) == 2:
        return Baseline(straight_insertion(robot, path), np.zeros(2))
    # In the entry's frame, so that the answer moves with the path.
    waypoints = (waypoints - waypoints[0]) @ path.entry_rotation / robot.length_m
    radius_m, bend_rad = robot.config.tendons.radius_m, robot.config.limits.bend_rad
    size = 2 * robot.segment_count
    bounds = [(-bend_rad, bend_rad)] * size + [(None, None)] * 6
    answers = [np.zeros(size + 6)]  # bends, rotation vector, the tip's offset from its waypoint
    for count in range(2, len(waypoints) + 1):
        arguments = (robot, waypoints[:count] - waypoints[count - 1])
        options = {"maxiter": _ITERATIONS}
        found = minimize(
            cost, answers[-1], arguments, "L-BFGS-B", True, bounds=bounds, options=options
        )
        answers.append(found.x)
    bends, turns, offsets = np.split(np.array(answers), [size, size + 3], axis=1)
    q = bends * radius_m
    q /= np.maximum(robot.limit_use(q) / 0.997, 1)[:, None]
    rotations = path.entry_rotation @ Rotation.from_rotvec(turns).as_matrix()
    misses_m = np.linalg.norm(offsets, axis=1) * robot.length_m
    return Baseline(KeyframeMotion(robot, path, q, rotations), misses_m)


def cost(unknowns: Array, robot: Robot, waypoints: Array) -> tuple[float, Array]:
    """The symmetric Chamfer cost with the tip and limit terms, and its gradient."""
    bends, turn, offset = unknowns[:-6], unknowns[-6:-3], unknowns[-3:]
    radius_m = robot.config.tendons.radius_m
    points, derivatives = (part[0] for part in robot.linearize(bends[None] * radius_m))
    intervals = len(points) - 1
    first = int(np.clip(round(intervals * (1 - arc_lengths(waypoints)[-1])), 0, intervals - 1))
    rotation, chart = np.empty((3, 3)), np.empty((3, 3))
    exponential(turn.copy(), np.eye(3), rotation, chart)
    arms = (points[first:] - points[-1]) @ rotation.T / robot.length_m

    gaps = arms[:, None] + offset - waypoints
    distances = np.sqrt((gaps**2).sum(axis=2) + _ROUNDED**2)
    shares = np.zeros_like(distances)
    shares[np.arange(len(arms)), distances.argmin(axis=1)] += 1 / len(arms)
    shares[distances.argmin(axis=0), np.arange(len(waypoints))] += 1 / len(waypoints)
    shares[-1, -1] += _TIP_WEIGHT
    forces = (gaps * (shares / distances)[..., None]).sum(axis=1)

    moves = (derivatives[:, first:] - derivatives[:, -1:]) * radius_m / robot.length_m
    excess, by_bends = _limit_excess(robot, bends)
    by_bends += (moves * (forces @ rotation)).sum(axis=(1, 2))
    by_turn = np.cross(arms, forces).sum(axis=0) @ chart
    return (shares * distances).sum() + excess, np.concatenate([by_bends, by_turn, forces.sum(0)])


def _limit_excess(robot: Robot, bends: Array) -> tuple[float, Array]:
    """The limits are discs, which L-BFGS-B's box cannot express."""
    radius_m, pairs = robot.config.tendons.radius_m, bends.reshape(-1, 2)
    vectors = np.array([pairs, pairs.cumsum(axis=0)])
    sizes = np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1e-12)
    limits = np.array([robot.max_clarke_m, robot.max_pull_m])[:, None, None] / radius_m
    excess = np.maximum(sizes - limits, 0)
    own, summed = 2 * _LIMIT_WEIGHT * excess * vectors / sizes
    return _LIMIT_WEIGHT * (excess**2).sum(), (own + summed[::-1].cumsum(axis=0)[::-1]).ravel()

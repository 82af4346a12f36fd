"""The paper's three classes of test path, and their placement in front of the arm."""

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.robot.poses import frame_along
from ftl_planner_ros.robot.robot import Robot

PAPER_LENGTH_M = 3.0
ENTRY_M = np.array([0.60, 0.0, 0.45])
_ROBOT_CURVE_BOUND_M = 0.25  # the paper says only "a bounded subset" of its ±0.35


def make_paths(per_class: int = 40, seed: int = 0, waypoints: int = 10) -> dict[str, list[Array]]:
    """Paths for the `paper` robot. The curves depend on the seed alone, not on `waypoints`."""
    robot, shares = Robot.from_config("paper"), np.linspace(0, 1, waypoints)
    classes = {}
    for name, draw in {"C": _c_curve, "S": _s_curve, "robot": _robot_curve}.items():
        generator = np.random.default_rng([seed, ord(name[0])])
        classes[name] = [draw(generator, shares, robot) for _ in range(per_class)]
    return classes


def scale(waypoints: Array, robot: Robot) -> Array:
    return waypoints * (robot.length_m / PAPER_LENGTH_M)


def place(waypoints: Array, robot: Robot, heading: Array | None = None) -> Array:
    """Scaled to the robot, starting at ENTRY_M, with `heading` or the first leg along +x."""
    offsets = scale(waypoints - waypoints[0], robot)
    turn = least_turn(offsets[1] if heading is None else heading, np.array([1.0, 0.0, 0.0]))
    return ENTRY_M + turn.apply(offsets)


def least_turn(start: Array, end: Array) -> Rotation:
    """The smallest rotation between two directions that are not opposite."""
    normal = np.cross(start, end)
    sine = np.linalg.norm(normal)
    return Rotation.from_rotvec(normal / max(sine, 1e-300) * np.arctan2(sine, start @ end))


def _c_curve(generator: np.random.Generator, shares: Array, robot: Robot) -> Array:
    """A half circle in any plane through its chord, short enough for the robot."""
    while True:
        end = generator.uniform([0.5, -0.75, 1.0], [1.5, 0.25, 2.0])
        radius = np.linalg.norm(end) / 2
        if np.pi * radius <= robot.length_m:
            break
    plane = generator.uniform(0, 2 * np.pi)
    side = frame_along(end) @ [np.cos(plane), np.sin(plane), 0.0]
    angles = np.pi * shares[:, None]
    return end * (1 - np.cos(angles)) / 2 + radius * np.sin(angles) * side


def _s_curve(generator: np.random.Generator, shares: Array, robot: Robot) -> Array:
    """A planar cubic Bézier curve that leaves and arrives steeply."""
    while True:
        end = generator.uniform([-2.25, -0.5, 1.5], [-1.25, 0.5, 1.5])
        handle = end * [0.25, 0.25, 0.85]
        if arc_lengths(_bezier(np.linspace(0, 1, 200), handle, end))[-1] <= robot.length_m:
            return _bezier(shares, handle, end)


def _bezier(shares: Array, handle: Array, end: Array) -> Array:
    t = shares[:, None]
    return 3 * (1 - t) ** 2 * t * handle + 3 * (1 - t) * t**2 * (end - handle) + t**3 * end


def _robot_curve(generator: np.random.Generator, shares: Array, robot: Robot) -> Array:
    """A shape that the robot can take."""
    q = generator.uniform(-_ROBOT_CURVE_BOUND_M, _ROBOT_CURVE_BOUND_M, (1, 6))
    fine = Robot(robot.config.model_copy(update={"backbone_intervals": len(shares) - 1}))
    return fine.shapes(q).points[0]

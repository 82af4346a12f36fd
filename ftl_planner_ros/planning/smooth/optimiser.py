"""`smooth`: seed from the library, then optimise the whole motion."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.smooth.cost import Weights
from ftl_planner_ros.planning.smooth.problem import (
    Allowance,
    Resolution,
    SmoothProblem,
    control_shares,
    spline_matrix,
)
from ftl_planner_ros.robot.model import Shapes
from ftl_planner_ros.robot.poses import rotations_about_z
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.robot.symmetry import turn_clarke

# Every seed is tried cheaply, and the best is then refined.
COARSE = Resolution(controls=7, samples=9, body_points=8, iterations=8, tolerance=0.05)
FINE = Resolution(controls=30, samples=56, body_points=24, iterations=25, tolerance=0.003)
WEIGHTS = Weights()
_SAME_MINIMUM = 0.01
_PEAK_SHARE = 0.75  # deviation above this share of the coarse worst one costs extra


@dataclass(frozen=True)
class SmoothSettings:
    roll_rad: float = 0.0  # of the base, against the entry's frame
    weights: Weights = field(default_factory=lambda: WEIGHTS)
    allowance: Allowance | None = None


class SmoothMotion(Motion):
    """Bends and base rotation are cubic B-splines of depth."""

    def __init__(
        self, robot: Robot, path: TipPath, controls: Array, settings: SmoothSettings
    ) -> None:
        super().__init__(robot, path)
        self.controls, self.settings = controls, settings

    def possible_roll(self, angle_rad: float) -> float:
        return angle_rad

    def rolled(self, angle_rad: float) -> "SmoothMotion":
        settings = replace(self.settings, roll_rad=self.settings.roll_rad + angle_rad)
        motion = SmoothMotion(self.robot, self.path, _turned(self.controls, angle_rad), settings)
        # Any other robot takes a slightly different shape once its commands are turned.
        return motion if self.robot.config.symmetry == "continuous" else motion._refined(settings)

    def tightened(self, allowance: Allowance, weight: float) -> "SmoothMotion":
        """Optimised again, with this weight on any deviation beyond the allowance."""
        weights = self.settings.weights._replace(excess=weight)
        return self._refined(replace(self.settings, weights=weights, allowance=allowance))

    def squared_up(self) -> "SmoothMotion":
        """Optimised again with the base held square to the entry, at some cost in deviation.

        The actuation unit then stays clear of the face that the robot enters.
        """
        weights = self.settings.weights._replace(tilt=3e-5, feed=1.0, travel=3e-7)
        return self._refined(replace(self.settings, weights=weights))

    def _refined(self, settings: SmoothSettings) -> "SmoothMotion":
        controls = _problem(self.robot, self.path, FINE, settings).solve(self.controls).controls
        return SmoothMotion(self.robot, self.path, controls, settings)

    def _values(self, depths: Array) -> Array:
        return spline_matrix(depths / self.path.length_m, len(self.controls)) @ self.controls

    def _clarke(self, depths: Array) -> Array:
        return self._values(depths)[:, :-3] * self.robot.config.tendons.radius_m

    def _base_rotation(self, depths: Array, shapes: Shapes) -> Array:
        turn = Rotation.from_rotvec(self._values(depths)[:, -3:]).as_matrix()
        return self.path.entry_rotation @ turn @ rotations_about_z(self.settings.roll_rad)


def smooth(robot: Robot, path: TipPath, seeds: list[Array], roll_rad: float = 0.0) -> SmoothMotion:
    """The best motion from seeds of COARSE.controls points. It costs no more than its seed."""
    settings = SmoothSettings(roll_rad)
    coarse = _problem(robot, path, COARSE, settings)
    seeds = [_turned(seed, roll_rad) for seed in seeds]
    tried = [(coarse.solve(seed), seed) for seed in seeds]
    # Seeds that reach the same minimum differ only by where they stopped, so the earliest wins.
    bar = (1 + _SAME_MINIMUM) * min(candidate.cost for candidate, _ in tried)
    best, seed = next(pair for pair in tried if pair[0].cost <= bar)
    settings = replace(settings, allowance=lambda _: _PEAK_SHARE * best.worst_m)
    fine = _problem(robot, path, FINE, settings)
    result = fine.solve(upsampled(best.controls))
    if fine.rate(upsampled(seed)).cost < result.cost:  # the coarse cost misled
        result = fine.solve(upsampled(seed))
    return SmoothMotion(robot, path, result.controls, settings)


def upsampled(controls: Array) -> Array:
    return spline_matrix(control_shares(FINE.controls), len(controls)) @ controls


def _turned(controls: Array, roll_rad: float) -> Array:
    return np.column_stack([turn_clarke(controls[:, :-3], -roll_rad), controls[:, -3:]])


def _problem(
    robot: Robot, path: TipPath, resolution: Resolution, settings: SmoothSettings
) -> SmoothProblem:
    return SmoothProblem(
        robot, path, resolution, settings.weights, settings.roll_rad, settings.allowance
    )

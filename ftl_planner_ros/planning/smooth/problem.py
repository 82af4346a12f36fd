"""Levenberg-Marquardt over the control points of a whole motion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.linalg.lapack import dpbsv

from ftl_planner_ros.common import COMPILED, Array
from ftl_planner_ros.errors import ModelError
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.smooth.cost import BAND_POINTS, Samples, Weights, assemble
from ftl_planner_ros.robot.poses import rotations_about_z
from ftl_planner_ros.robot.robot import Robot

Allowance = Callable[[Array], Array | float]  # from depths to the deviation allowed there, in m
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_NEGLIGIBLE_COST = 1e-13


class Resolution(NamedTuple):
    controls: int
    samples: int
    body_points: int
    iterations: int
    tolerance: float  # stop once a step gains less than this share of the cost


class Candidate(NamedTuple):
    cost: float
    worst_m: float
    controls: Array  # (controls, 2 segments + 3): bends, then the base's rotation vector


def spline_basis(shares: Array, controls: int) -> tuple[Array, Array]:
    """For a uniform cubic B-spline on 0 to 1: each point's first control, and its four weights."""
    place = np.clip(shares, 0, 1) * (controls - 3)
    spans = np.minimum(place.astype(np.int64), controls - 4)
    return spans, np.vander(place - spans, 4, increasing=True) @ _CUBIC


def spline_matrix(shares: Array, controls: int) -> Array:
    """The matrix that takes control points to the spline's values at `shares`."""
    spans, basis = spline_basis(shares, controls)
    matrix = np.zeros((len(shares), controls))
    matrix[np.arange(len(shares))[:, None], spans[:, None] + np.arange(4)] = basis
    return matrix


def control_shares(controls: int) -> Array:
    """Where along the path each control point has its greatest effect."""
    return (np.arange(controls) - 1) / (controls - 3)


class SmoothProblem:
    def __init__(
        self,
        robot: Robot,
        path: TipPath,
        resolution: Resolution,
        weights: Weights,
        roll_rad: float = 0.0,
        allowance: Allowance | None = None,
    ) -> None:
        self._robot, self._resolution, self._weights = robot, resolution, weights
        length_m, radius_m = robot.length_m, robot.config.tendons.radius_m
        shares = np.linspace(0, 1, resolution.samples)
        depths = shares * path.length_m
        body_depths = np.outer(depths, np.arange(resolution.body_points) / resolution.body_points)
        allowed = np.full_like(body_depths, allowance(body_depths) if allowance else np.inf)
        self._spline = spline_matrix(shares, resolution.controls)
        self._samples = Samples(
            depths / length_m,
            (path.at(depths) - path.line[0]) @ path.entry_rotation / length_m,
            *spline_basis(shares, resolution.controls),
            allowed / length_m,
            (path.line - path.line[0]) @ path.entry_rotation / length_m,
            path.line_depths / length_m,
            rotations_about_z(roll_rad),
            length_m,
            radius_m,
            robot.max_clarke_m / radius_m,
            robot.max_pull_m / radius_m,
        )

    def rate(self, controls: Array) -> Candidate:
        """These controls, brought within the limits, and their cost."""
        return self._linearize(controls)[0]

    def solve(self, seed: Array) -> Candidate:
        """A local minimum near `seed`. Only steps that lower the cost are taken."""
        best, band, gradient = self._linearize(seed)
        damping = 1e-2 * best.cost
        for _ in range(self._resolution.iterations):
            if not _NEGLIGIBLE_COST < best.cost < np.inf:
                break
            damped = band.copy()
            damped[:, 0] += damping / len(seed) + 1e-14
            _, step, failed = dpbsv(damped.T, gradient, lower=1, overwrite_ab=1)
            trial = None if failed else self._linearize(best.controls - step.reshape(seed.shape))
            if trial is None or not trial[0].cost < best.cost:
                damping = max(10 * damping, best.cost)
                continue
            gain = 1 - trial[0].cost / best.cost
            best, band, gradient = trial
            if gain < self._resolution.tolerance and damping < 10 * best.cost:
                break
            damping /= 5
        return best

    def _linearize(self, controls: Array) -> tuple[Candidate, Array, Array]:
        samples = self._samples
        controls = _clipped(controls, samples.max_bend, samples.max_total_bend)
        values = self._spline @ controls
        band = np.zeros((controls.size, BAND_POINTS * controls.shape[1]))
        gradient = np.zeros(controls.size)
        try:
            linear = self._robot.linearize(values[:, :-3] * samples.radius_m)
        except ModelError:  # a step into shapes that the model cannot solve is just a bad step
            return Candidate(np.inf, np.inf, controls), band, gradient
        cost, worst = assemble(controls, values, *linear, samples, self._weights, band, gradient)
        cost = cost if np.isfinite(cost) else np.inf
        return Candidate(cost, worst * samples.length_m, controls), band, gradient


@njit(**COMPILED)
def _clipped(controls: Array, max_bend: float, max_total_bend: float) -> Array:
    """The limits are convex and a B-spline stays in its controls' hull, so with every control
    inside them, they hold at every depth. The margin leaves room for the joint-space curve.
    """
    clipped, margin = controls.copy(), 0.997
    for control in clipped:
        x = y = largest = 0.0
        for i in range(0, len(control) - 3, 2):
            scale = min(1.0, margin * max_bend / np.hypot(control[i], control[i + 1]))
            control[i], control[i + 1] = scale * control[i], scale * control[i + 1]
            x, y = x + control[i], y + control[i + 1]
            largest = max(largest, np.hypot(x, y))
        for i in range(len(control) - 3):
            control[i] *= min(1.0, margin * max_total_bend / largest)
    return clipped

"""The most probable PRB robot, given a recording and the priors of `parameters`."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from ftl_planner_ros.calibration.parameters import Unknowns, turn_tendons
from ftl_planner_ros.calibration.recording import Recording
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, ModelError
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.prb import PRBModel

MAX_FITTED_ROWS = 600
# Friction leaves errors that last for a whole motion, so more rows soon stop adding evidence.
_INDEPENDENT_ROWS = 100
_OUTLIER_MEDIANS = 3.0
_LEAST_NOISE = 2e-4  # of the robot's length
_ROUNDS = 3
_STEPS_A_ROUND = 6


def predict_tips(config: RobotConfig, pulls_m: Array) -> Array:
    ends_only = config.model_copy(update={"backbone_intervals": 1})
    return PRBModel(ends_only).shapes_from_pulls(pulls_m).points[:, -1]


def fit_robot(
    config: RobotConfig, recording: Recording, on_step: Callable[[], None], lengths: bool = False
) -> RobotConfig:
    """Minimises |z|² + sum_rows w |tip error - offset|² / noise², with a free tracker offset.

    The noise and the weights w come from the errors of the round before.
    """
    count = min(len(recording), MAX_FITTED_ROWS)
    # Drawn at random, since every n-th row could fall in step with a pattern.
    rows = recording.rows(np.random.default_rng(0).permutation(len(recording))[:count])
    unknowns = Unknowns(_face_tracker(config, rows), lengths)
    least_noise_m = _LEAST_NOISE * sum(config.segment_lengths_m)

    def errors_m(z: Array) -> Array:
        return predict_tips(unknowns.robot(z), rows.pulls_m) - rows.tips_m

    def residuals(z: Array, weights: Array) -> Array:
        try:
            errors = errors_m(z)
        except (FileError, ModelError):  # no such robot, so the trust region must shrink
            return np.full(3 * count + len(z), np.inf)
        errors -= np.average(errors, axis=0, weights=weights)
        return np.concatenate([(errors * np.sqrt(weights)[:, None]).ravel(), z])

    def jacobian(z: Array, weights: Array) -> Array:
        on_step()
        here, step = residuals(z, weights), 1e-5
        columns = [(residuals(z + nudge, weights) - here) / step for nudge in step * np.eye(len(z))]
        return np.nan_to_num(np.array(columns).T, posinf=0.0)

    z = np.zeros(unknowns.count)
    for _ in range(_ROUNDS):
        weights = _weigh(errors_m(z), least_noise_m)
        z = least_squares(
            residuals, z, jacobian, args=(weights,), ftol=0.01, max_nfev=_STEPS_A_ROUND
        ).x
    return unknowns.robot(z)


def _weigh(errors_m: Array, least_noise_m: float) -> Array:
    """w / noise² for each row. Cauchy's w keeps a tracker's glitches from pulling on the fit."""
    distances = np.linalg.norm(errors_m - np.median(errors_m, axis=0), axis=1)
    median = max(float(np.median(distances)), least_noise_m)
    noise = median / 1.538  # the median length of a standard normal vector in three dimensions
    evidence = min(1.0, _INDEPENDENT_ROWS / len(distances))
    return evidence / noise**2 / (1 + (distances / (_OUTLIER_MEDIANS * median)) ** 2)


def _face_tracker(config: RobotConfig, rows: Recording) -> RobotConfig:
    """Turns the tendons to the tracker's x axis in closed form: it may be any angle away."""
    predicted, measured = (
        (tips - tips.mean(axis=0)) @ [1, 1j, 0]
        for tips in (predict_tips(config, rows.pulls_m), rows.tips_m)
    )
    return turn_tendons(config, float(np.angle(np.vdot(predicted, measured))))

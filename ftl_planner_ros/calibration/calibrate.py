"""A whole calibration: a fit that is judged on held-out rows, then one on all rows to keep."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import yaml

from ftl_planner_ros.calibration.fit import fit_robot, predict_tips
from ftl_planner_ros.calibration.lag import Lag, estimate_lag
from ftl_planner_ros.calibration.recording import Recording
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, ModelError
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.tendons import Tendons

_LEAST_MOTION = 0.01  # of the robot's length
_MOST_UNEXPLAINED = 0.2  # of the tips' spread
_LENGTH_ROWS, _MOST_LENGTH_ERROR = 250, 0.08
_WHAT_TO_CHECK = (
    "Check that the pulls are in tendon order (base segment first, counter-clockwise) with "
    "positive for pull, that the units are right, and that the tracker's z runs along the "
    "straight backbone."
)


@dataclass(frozen=True)
class Comparison:
    """Predicted less measured tips, (rows, 3), without the tracker's offset."""

    before_m: Array
    after_m: Array


@dataclass(frozen=True)
class Calibration:
    config: RobotConfig  # fitted to all rows
    tracker_offset_m: Array  # where the tracker sees that robot's base
    turns_rad: Array  # of each segment's tendons about the backbone, from the given robot
    held_out_rows: Array  # a mask
    held_out: Comparison  # both the fit and the offsets come from the other rows alone
    all_rows: Comparison
    lag: Lag | None = None

    def robot_file(self) -> str:
        """A robot file that extends no other."""
        settings = self.config.model_dump(mode="json", exclude_none=True)
        return (
            f"# Written by `ftl calibrate` from {len(self.held_out_rows)} rows. "
            f"Tip RMSE on held-out rows: {1e3 * rmse(self.held_out.after_m):.2f} mm.\n"
        ) + yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, width=96)


def rmse(errors: Array) -> float:
    """The root mean square of the lengths of (rows, 3) errors."""
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def calibrate(
    config: RobotConfig,
    recording: Recording,
    held_out_rows: Array,
    on_step: Callable[[], None] = lambda: None,
    lengths: bool | None = None,
) -> Calibration:
    """Fits a prb robot. Refuses a recording in which nothing moves or that no fit explains.

    `lengths` says whether to fit those too. With None they are kept, but must suit the recording.
    """
    pulls_m, tips_m = recording.pulls_m, recording.tips_m
    spread_m = _spread(tips_m)
    if spread_m < _LEAST_MOTION * sum(config.segment_lengths_m):
        raise FileError(
            f"The recorded tip moves by only {1e3 * spread_m:.3g} mm. Record every segment "
            "bending in several directions, and check the unit of the tip's columns."
        )
    try:
        before = predict_tips(config, pulls_m) - tips_m
    except ModelError as error:
        raise FileError(f"A recorded row is beyond the robot. {_WHAT_TO_CHECK} {error}") from error
    seen = ~held_out_rows
    trial = (
        predict_tips(_checked_fit(config, recording.rows(seen), on_step, bool(lengths)), pulls_m)
        - tips_m
    )
    fitted = _rounded(_checked_fit(config, recording, on_step, bool(lengths)))
    if lengths is None:
        _check_length(config, recording, on_step)
    after = predict_tips(fitted, pulls_m) - tips_m
    turns_rad = Tendons(fitted).angles_rad[:, 0] - Tendons(config).angles_rad[:, 0]
    return Calibration(
        config=fitted,
        tracker_offset_m=-after.mean(axis=0),
        turns_rad=turns_rad,
        held_out_rows=held_out_rows,
        held_out=Comparison(*(e[held_out_rows] - e[seen].mean(axis=0) for e in (before, trial))),
        all_rows=Comparison(*(e - e.mean(axis=0) for e in (before, after))),
        lag=estimate_lag(recording, after + tips_m),
    )


def _checked_fit(
    config: RobotConfig, recording: Recording, on_step: Callable[[], None], lengths: bool
) -> RobotConfig:
    fitted = fit_robot(config, recording, on_step, lengths)
    errors_m = predict_tips(fitted, recording.pulls_m) - recording.tips_m
    left_m, spread_m = _spread(errors_m), _spread(recording.tips_m)
    if left_m > _MOST_UNEXPLAINED * spread_m:
        raise FileError(
            f"The best fit leaves an error of {1e3 * left_m:.1f} mm, where the tip moves by "
            f"{1e3 * spread_m:.1f} mm. {_WHAT_TO_CHECK}"
        )
    return fitted


def _check_length(given: RobotConfig, recording: Recording, on_step: Callable[[], None]) -> None:
    """The tracker's free origin and the tendons' gains would hide a wrong one.

    So it starts from the given robot: a fitted one has already hidden it.
    """
    some = recording.rows(np.random.default_rng(0).permutation(len(recording))[:_LENGTH_ROWS])
    given_m = sum(given.segment_lengths_m)
    found_m = sum(fit_robot(given, some, on_step, lengths=True).segment_lengths_m)
    if abs(found_m / given_m - 1) > _MOST_LENGTH_ERROR:
        raise FileError(
            f"The robot's length does not fit the recording: it is {1e3 * given_m:.1f} mm, and the "
            f"tip moves like that of a robot of {1e3 * found_m:.0f} mm. Correct segment_lengths_m, "
            "or add --fit-lengths. --keep-lengths goes on regardless."
        )


def _spread(points: Array) -> float:
    return rmse(points - points.mean(axis=0))


def _rounded(config: RobotConfig) -> RobotConfig:
    """Renamed, and with no more digits than a person can read."""

    def short(values: list[float]) -> list[float]:
        return [float(f"{value:.5g}") for value in values]

    settings = config.model_dump()
    settings["name"] = config.name.removesuffix("_calibrated")[:53] + "_calibrated"
    for section in (settings["model"]["parameters"], settings["tendons"]):
        section |= {key: short(value) for key, value in section.items() if isinstance(value, list)}
    settings["segment_lengths_m"] = short(config.segment_lengths_m)
    return RobotConfig.model_validate(settings)

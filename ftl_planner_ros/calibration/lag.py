"""By how long a recording's tips come after its pulls."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.calibration.recording import Recording
from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.polyline import interpolate

_LAGS_S = np.linspace(-0.5, 1.0, 151)


class Lag(NamedTuple):
    lag_s: float
    rmse_m: float  # with it taken out


def estimate_lag(recording: Recording, predicted_m: Array) -> Lag | None:
    """None without times. Friction holds the tip back too, and counts as lag."""
    if (times_s := recording.times_s) is None:
        return None
    errors_m = (
        interpolate(times_s - lag_s, times_s, predicted_m) - recording.tips_m for lag_s in _LAGS_S
    )
    spreads_m = [float(np.sqrt(error_m.var(axis=0).sum())) for error_m in errors_m]
    return Lag(float(_LAGS_S[np.argmin(spreads_m)]), min(spreads_m))

"""Values of a request that are allowed, but were probably meant in another unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.common import Array
from ftl_planner_ros.planning.options import Options

_FASTEST_TIP_M_S = 1.0  # fifty times the default


class LongBound(NamedTuple):
    """A bound that is longer than the robot, and so limits nothing."""

    name: str
    bound_m: float
    robot_length_m: float

    def warning(self, advice: str = "") -> str:
        """By default with the advice that suits Python and the service."""
        advice = advice or f"It is in metres; for {self.bound_m:g} mm, give {self.bound_m / 1e3:g}."
        return (
            f"{self.name} is {self.bound_m:g} m, more than the robot's length of "
            f"{self.robot_length_m:.3g} m, so it limits nothing. {advice}"
        )


def long_bounds(
    max_deviation_m: float | None,
    lumen_radius_m: ArrayLike | None,
    path_tolerance_m: float | None,
    robot_length_m: float,
) -> list[LongBound]:
    """Infinity is a deliberate choice, and so are a few wide places among a lumen's radii."""
    bounds_m = {
        "max_deviation": max_deviation_m,
        "lumen_radius": None if lumen_radius_m is None else np.median(np.asarray(lumen_radius_m)),
        "path_tolerance": path_tolerance_m,
    }
    return [
        LongBound(name, float(bound_m), robot_length_m)
        for name, bound_m in bounds_m.items()
        if bound_m is not None and robot_length_m < bound_m < np.inf
    ]


def unit_warnings(options: Options, radii_m: Array | None, robot_length_m: float) -> list[str]:
    """A warning for each length or speed of a request that looks like millimetres."""
    bounds = long_bounds(options.max_deviation_m, radii_m, options.path_tolerance_m, robot_length_m)
    warnings = [bound.warning() for bound in bounds]
    if (speed_m_s := options.max_tip_speed_m_s) > _FASTEST_TIP_M_S:
        warnings.append(
            f"max_tip_speed is {speed_m_s:g} m/s, so only the joints' limits hold the tip back. "
            f"For {speed_m_s:g} mm/s, give {speed_m_s / 1e3:g}."
        )
    return warnings

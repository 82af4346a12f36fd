"""What a request may choose, with the defaults and the checks."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.planning.methods import METHODS, Method

DEFAULT_SCALING = 0.3
DEFAULT_TIP_SPEED_M_S = 0.02
MAX_STEPS = 200


@dataclass(frozen=True)
class Options:
    """`Planner.plan` describes each."""

    method: Method
    steps: int
    spline: bool
    path_tolerance_m: float | None
    max_deviation_m: float | None
    velocity_scaling: float
    acceleration_scaling: float
    max_tip_speed_m_s: float
    start_depth_m: float = 0.0
    time_limit_s: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.steps, Integral) or not 1 <= self.steps <= MAX_STEPS:
            raise InvalidOptionError(
                f"steps is {self.steps!r}; give a whole number from 1 to {MAX_STEPS}."
            )
        _check_positive("velocity_scaling", self.velocity_scaling, 1)
        _check_positive("acceleration_scaling", self.acceleration_scaling, 1)
        _check_positive("max_tip_speed", self.max_tip_speed_m_s, 10)
        if self.path_tolerance_m is not None:
            _check_positive("path_tolerance", self.path_tolerance_m, 1e6)
        if self.max_deviation_m is not None:
            _check_positive("max_deviation", self.max_deviation_m, np.inf)
        if self.time_limit_s is not None:
            _check_positive("time_limit", self.time_limit_s, np.inf)
        if not isinstance(self.start_depth_m, Real) or self.start_depth_m:
            _check_positive("start_depth", self.start_depth_m, 1e6)
            if not self.method.can_go_on:
                able = " or ".join(method.name for method in METHODS if method.can_go_on)
                raise InvalidOptionError(
                    f"The method '{self.method.name}' cannot go on from inside, since it picks its "
                    f"own first shape. Use {able}, or leave start_depth out."
                )


def check_lumen(radius_m: ArrayLike, waypoints: Array) -> Array:
    """A radius for each waypoint, from one value or from that many."""
    radii_m, waypoint_count = as_floats(radius_m, "lumen_radius").reshape(-1), len(waypoints)
    if len(radii_m) not in (1, waypoint_count):
        raise InvalidOptionError(
            f"lumen_radius has {len(radii_m)} values; give 1, or {waypoint_count}: one a waypoint."
        )
    usable = np.isfinite(radii_m) & (radii_m >= 0)
    if not usable.all():
        index = int(np.argmin(usable))
        raise InvalidOptionError(
            f"lumen_radius at waypoint {index} is {radii_m[index]}; give a radius in metres.",
            waypoint=index,
        )
    return _with_hidden_narrowings(np.broadcast_to(radii_m, waypoint_count).copy(), waypoints)


def _with_hidden_narrowings(radii_m: Array, waypoints: Array) -> Array:
    """Of a repeated point's radii, the legs to either side see only the first and the last."""
    firsts = np.flatnonzero(np.r_[True, (waypoints[1:] != waypoints[:-1]).any(axis=1)])
    lasts, least_m = np.r_[firsts[1:], len(radii_m)] - 1, np.minimum.reduceat(radii_m, firsts)
    seen_m = np.minimum(np.r_[np.inf, radii_m[firsts[1:]]], np.r_[radii_m[lasts[:-1]], np.inf])
    hidden = least_m < seen_m
    radii_m[firsts[hidden]] = radii_m[lasts[hidden]] = least_m[hidden]
    return radii_m


def _check_positive(name: str, value: object, most: float) -> None:
    if not isinstance(value, Real) or not 0 < float(value) <= most:
        top = f", up to {most:g}" if most < np.inf else ""
        raise InvalidOptionError(f"{name} is {value!r}; give a number above 0{top}.")

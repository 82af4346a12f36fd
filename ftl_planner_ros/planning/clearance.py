"""Holding a motion to the request's bounds on deviation: a largest value, and the lumen."""

from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import DeviationError, LumenError
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.deviation import Deviation, measure_deviation
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion

# Each try aims at this share of the room that there is, with this weight on any excess.
_TRIES = ((0.85, 10.0), (0.85, 300.0), (0.7, 300.0))


@dataclass(frozen=True, eq=False)
class Clearance:
    path: TipPath
    max_deviation_m: float | None
    lumen_radii_m: Array | None  # at each waypoint
    body_radius_m: float

    def check(self, motion: Motion) -> Deviation:
        """The motion's deviation, unless it breaks a bound."""
        deviation = measure_deviation(motion)
        if self.lumen_radii_m is not None:
            deviation.check_lumen(self.lumen_radii_m, self.body_radius_m)
        if self.max_deviation_m is not None:
            deviation.check_limit(self.max_deviation_m)
        return deviation

    def enforce(self, motion: Motion) -> tuple[Motion, Deviation]:
        """Before a smooth motion is refused, it is optimised again with the bounds in its cost."""
        refusals = []
        for share, weight in (*_TRIES, (0, 0)):
            try:
                return motion, self.check(motion)
            except (DeviationError, LumenError) as error:
                refusals.append(error)
            if not weight or not isinstance(motion, SmoothMotion):
                break
            motion = motion.tightened(lambda depths, s=share: s * self._room(depths), weight)  # type: ignore[misc]
        raise min(refusals, key=lambda error: (error.value or 0) - (error.limit or 0))

    def _room(self, depths: Array) -> Array:
        room = np.full(depths.shape, self.max_deviation_m or np.inf)
        if self.lumen_radii_m is not None:
            radii = np.interp(self.path.arc_at(depths), self.path.waypoint_arcs, self.lumen_radii_m)
            room = np.minimum(room, np.maximum(radii - self.body_radius_m, 0))
        return room

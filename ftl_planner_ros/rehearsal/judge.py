"""Measures a twin's true body against the wall and the path, all along it and all the time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.thinning import thin_tube
from ftl_planner_ros.paths.polyline import arc_lengths, nearest_near
from ftl_planner_ros.pipeline.plan import Plan

_BINS = 200  # of the plan's depth, in a profile
_BATCH = 256  # bodies that are measured at once, so that a slow run takes no more memory


class Worst(NamedTuple):
    """The moment at which a body had the least room."""

    room_m: float
    depth_m: float  # of the insertion then
    along_m: float  # from the entry along the path, to the place where that was
    point_m: Array  # that place on the backbone
    body_m: Array  # the inserted backbone then


@dataclass
class Profile:
    """The least room that a body had at each depth, and its worst moment of all.

    *Room* is a clearance, or else a distance from the path with its sign reversed. It is infinite
    where nothing was inserted.
    """

    rooms_m: Array = field(default_factory=lambda: np.full(_BINS + 1, np.inf))
    worst: Worst | None = None
    first_touch_m: float = np.inf  # the least depth at which it had no room

    @property
    def least_m(self) -> float:
        return self.worst.room_m if self.worst else np.inf


class Reference:
    """What a plan's bodies are measured against: its wall, if it has one, and its path."""

    def __init__(self, plan: Plan, body_radius_m: float) -> None:
        waypoints_m = plan.in_arm_frame(plan.waypoints)
        rows_m = thin_tube(np.column_stack([waypoints_m, np.zeros(len(waypoints_m))]))[0]
        self.path_m = np.ascontiguousarray(rows_m[:, :3])
        self.depths_m = np.linspace(0, plan.depths_m[-1], _BINS + 1)  # of a profile's values
        self.wall, self.body_radius_m = plan.lumen, body_radius_m
        # As a tube of no width, the path has the same rule as the wall for what is inserted.
        self._thread = Lumen(self.path_m, np.zeros(len(self.path_m)))

    def from_wall_m(self, backbones_m: Array) -> Array:
        """The clearance at each point."""
        if self.wall is None:
            return np.full(backbones_m.shape[:-1], np.inf)
        return self.wall.clearances_m(backbones_m, self.body_radius_m)

    def from_path_m(self, backbones_m: Array) -> Array:
        """Each point's distance from the path, with its sign reversed."""
        return self._thread.clearances_m(backbones_m, 0.0)


class Judge:
    """Gathers the profiles of one way, in or out."""

    def __init__(self, reference: Reference) -> None:
        self._reference, self._wall, self._path = reference, Profile(), Profile()
        self._depths_m, self._backbones_m = list[float](), list[Array]()

    def note(self, depth_m: float, backbone_m: Array) -> None:
        self._depths_m.append(depth_m)
        self._backbones_m.append(backbone_m)
        if len(self._depths_m) >= _BATCH:
            self._measure()

    def profiles(self) -> tuple[Profile, Profile]:
        """Against the wall, and against the path."""
        if self._depths_m:
            self._measure()
        return self._wall, self._path

    def _measure(self) -> None:
        reference, bodies_m = self._reference, np.array(self._backbones_m)
        depths_m = np.array(self._depths_m)
        self._depths_m, self._backbones_m = [], []
        self._extend(self._wall, depths_m, bodies_m, reference.from_wall_m(bodies_m))
        self._extend(self._path, depths_m, bodies_m, reference.from_path_m(bodies_m))

    def _extend(self, profile: Profile, depths_m: Array, bodies_m: Array, rooms_m: Array) -> None:
        least_m = rooms_m.min(axis=1)
        bins = np.rint(np.interp(depths_m, self._reference.depths_m, np.arange(_BINS + 1)))
        np.minimum.at(profile.rooms_m, bins.astype(int), least_m)
        profile.first_touch_m = float(depths_m[least_m <= 0].min(initial=profile.first_touch_m))
        if least_m[row := least_m.argmin()] < profile.least_m:
            point_m, path_m = bodies_m[row, rooms_m[row].argmin()].copy(), self._reference.path_m
            along_m = nearest_near(point_m[None], path_m, arc_lengths(path_m), depths_m[[row]])[1]
            body_m = bodies_m[row, np.isfinite(rooms_m[row])]
            profile.worst = Worst(
                float(least_m[row]), float(depths_m[row]), float(along_m[0]), point_m, body_m
            )

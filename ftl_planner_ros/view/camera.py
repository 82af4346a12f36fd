"""Where a camera stands to show some points well."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array

FIELD_OF_VIEW_RAD = 0.7  # from the picture's top to its bottom
USUAL_DIRECTION = np.array([0.42, -0.83, 0.36])  # to the camera, from beside and ahead of the arm
_FILL = 0.88  # of the picture's width or height
_NEAREST_M = 0.05
_AZIMUTHS_RAD = np.radians(np.arange(0, 360, 10))
_ELEVATIONS_RAD = np.radians([15, 25, 35, 45])
_HABIT = 0.03  # decides between directions that show a path equally well


class Viewpoint(NamedTuple):
    position_m: Array
    target_m: Array


def framing(points_m: Array, direction: Array, aspect: float) -> Viewpoint:
    """The nearest view from this direction that holds all points. `aspect` is width over height."""
    back = direction / np.linalg.norm(direction)
    right = np.cross([0, 0, 1], back) / np.hypot(*back[:2])
    axes = np.array([right, np.cross(back, right), back])
    seen_m = points_m @ axes.T
    centre_m = (seen_m.min(axis=0) + seen_m.max(axis=0)) / 2
    seen_m = seen_m - centre_m
    slopes = _FILL * np.tan(FIELD_OF_VIEW_RAD / 2) * np.array([aspect, 1])
    distance_m = (seen_m[:, 2:] + np.abs(seen_m[:, :2]) / slopes).max()
    return Viewpoint(centre_m @ axes + max(distance_m, _NEAREST_M) * back, centre_m @ axes)


def side_of(path_m: Array) -> Array:
    """The direction from which a path is least foreshortened.

    It is never from behind the entry, where the actuation unit is in the way.
    """
    azimuths, elevations = (grid.ravel() for grid in np.meshgrid(_AZIMUTHS_RAD, _ELEVATIONS_RAD))
    level = np.cos(elevations)
    directions = np.c_[level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)]
    spread_m = path_m - path_m.mean(axis=0)
    lost = np.sum((spread_m @ directions.T) ** 2, axis=0) / max(np.sum(spread_m**2), 1e-12)
    heading = path_m[1 + len(path_m) // 10] - path_m[0]
    behind = directions @ heading < 0
    return directions[np.argmin(lost - _HABIT * directions @ USUAL_DIRECTION + behind)]

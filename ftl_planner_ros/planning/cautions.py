"""What a user should know about a plan that meets every condition."""

import numpy as np

from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.bounds.clearance import Findings
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.methods import Method

_TURN_WINDOWS = np.array([[0.01], [0.03], [0.06]])  # of the robot's length, to either side
_TURN_RAD = np.radians(120)


def cautions(room: Room, findings: Findings, method: Method) -> list[str]:
    path, found = room.path, []
    if (depth_m := _turning_back_m(path)) is not None:
        found.append(
            f"The path turns back on itself at waypoint {path.waypoint_near(depth_m)}, "
            f"{1e3 * depth_m:.1f} mm along. Check the order of its points."
        )
    if findings.worst_m > room.body_radius_m > 0:
        follows_m = findings.deviation.first_above(room.body_radius_m).depth_m
        hint = "" if method.frees_tip else " The method 'corridor' may stray less."
        found.append(
            f"The body strays up to {1e3 * findings.worst_m:.1f} mm from the path, more than its "
            f"own radius of {1e3 * room.body_radius_m:.1f} mm. It follows within that up to a "
            f"depth of {1e3 * follows_m:.1f} mm.{hint}"
        )
    if room.wall and (left_m := room.wall.leaves_at_m) < path.length_m:
        found.append(
            f"The path leaves the lumen's mesh {1e3 * left_m:.1f} mm along, and no wall guards "
            "the rest."
        )
    return found


def _turning_back_m(path: TipPath) -> float | None:
    """The first corner at which the ways before and after it point against each other."""
    corners_m = path.knot_depths[1:-1]
    widths_m = np.minimum(
        _TURN_WINDOWS * path.robot_length_m, np.minimum(corners_m, path.length_m - corners_m)
    )
    depths_m = corners_m + np.array([-1, 0, 1])[:, None, None] * widths_m
    before, after = np.diff(path.at(depths_m.ravel()).reshape(*depths_m.shape, 3), axis=0)
    lengths = np.sqrt((before**2).sum(axis=2) * (after**2).sum(axis=2))
    cosines = (before * after).sum(axis=2) / lengths.clip(min=1e-300)
    for row in cosines:  # the narrowest window names the place best
        if (row < np.cos(_TURN_RAD)).any():
            return float(corners_m[np.argmax(row < np.cos(_TURN_RAD))])
    return None

"""Walls around the gentle path that its plan knows nothing of, and a twin that meets them."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.polyline import arc_lengths

from helpers.corrected import PATH, assert_within_limits, planned, robot_at_start
from helpers.tracked import ROBOT, twin

PATH_M = arc_lengths(PATH)[-1]


def tube(room_m, length_m=PATH_M, shift_m=(0, 0, 0), veer_m=(0, 0, 0)):
    """It has a round end. It is shifted as a whole, and veers between 20 and 50 mm of depth."""
    depths_m = np.linspace(0, length_m, 60)
    line_m = CubicSpline(arc_lengths(PATH), PATH)(depths_m) + shift_m
    line_m += np.outer(np.interp(depths_m, [0.02, 0.05], [0, 1]), veer_m)
    return Lumen(line_m, np.full(len(line_m), ROBOT.config.body_radius_m + room_m))


class Encounter(NamedTuple):
    """Of a corrected insertion and a plain retraction."""

    code: str | None
    touched_at_m: float
    stopped_at_m: float
    most_correction_m: float
    left_correction_m: float
    most_n: float  # on the way in
    resting_n: float
    way_out_n: float


def meet(folder, wall, seed):
    robot, rows = robot_at_start(folder, twin(seed), seed=seed), []

    def note():
        if progress := robot.core.progress():
            rows.append((progress.insertion_depth, progress.correction, robot.body.wall_force_n))

    robot.body.set_wall(wall)
    robot.on_tick = note
    error = robot.insert(planned())
    depths_m, corrections_m, forces_n = np.array(rows).T
    rows.clear()
    assert robot.retract() is None and not robot.insertion.inserted
    assert_within_limits(robot)
    return Encounter(
        error and error.code,
        depths_m[(forces_n > 0) & (depths_m > 0)][0],
        depths_m[-1],
        corrections_m.max(),
        corrections_m[-1],
        forces_n.max(),
        forces_n[-1],
        np.array(rows)[:, 2].max(),
    )

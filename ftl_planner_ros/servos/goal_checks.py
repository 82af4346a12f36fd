"""What the tendons refuse beyond the rules of a trajectory controller, which checks no limits."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.servos.settings import DriveSettings
from ftl_planner_ros.trajectory.following import ActiveTrajectory, Tolerances

_MAX_JUMP_M = 0.0005
_MARGIN = 1.02  # a curve that was timed right up to a limit may touch it between its points


def default_tolerances(settings: DriveSettings) -> Tolerances:
    """For a goal that brings none. Speeds are too coarsely measured to be checked."""
    ones = np.ones(len(settings.names))
    return Tolerances(np.outer([0.0015, np.inf], ones), np.outer([0.0003, np.inf], ones), 1.0)


def check_goal(
    following: ActiveTrajectory, now_s: float, goal_m: Array, settings: DriveSettings
) -> None:
    """`goal_m` is what the tendons are commanded to at `now_s`."""
    knots_s = following.curve.x
    times_s = np.linspace(knots_s[:-1], knots_s[1:], 9).ravel()
    pulls_m, speeds_m_s = (np.abs(following.curve(times_s, order)).max(0) for order in (0, 1))
    # A tendon that stands beyond its travel may come back.
    travel_m = np.maximum(settings.travel_m, np.abs(goal_m))
    jump_m = np.abs(following.setpoint(now_s) - goal_m)
    for values, limit, text in (
        (pulls_m, _MARGIN * travel_m, "would go to {:.3g} mm, beyond its travel"),
        (speeds_m_s, _MARGIN * settings.speed_m_s, "would move at {:.3g} mm/s, above its limit"),
        (jump_m, _MAX_JUMP_M, "would jump by {:.3g} mm"),
    ):
        if not (within := values <= limit).all():  # also false for NaN
            index = int(within.argmin())
            cause = text.format(1e3 * values[index])
            raise InvalidOptionError(f"{settings.names[index]} {cause}. Mend the trajectory.")

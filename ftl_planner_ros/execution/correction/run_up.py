"""The moves by which the arm carries the whole robot, to test the tracker and to line up."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError, TimingError
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.pipeline.entry import entry_of
from ftl_planner_ros.robot.poses import frame_along
from ftl_planner_ros.trajectory.lines import through
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STANDOFF = 0.08  # from the entry to where the robot lines up, in lengths of the robot
_LOOP_RADIUS = 0.025  # in lengths of the robot
_LOOP_S = 1.8
_LEAD_IN_S = 1.3


class RunUp(NamedTuple):
    """A loop that tests the tracker a little behind the entry, and the line from there to it."""

    loop: Trajectory
    lead_in: Trajectory


def plan_run_up(parts: Parts, planned: Trajectory, speed: float) -> RunUp:
    """For the entry at which `planned` begins. The loop is tried on each of four sides."""
    machine, obstacles = parts.machine, parts.obstacles
    direction, length_m = entry_of(machine, planned).direction, machine.robot.length_m
    back_m = np.outer(np.linspace(0, -_STANDOFF * length_m, 7), direction)
    lead_in = carry(parts, planned.positions[0], back_m, _LEAD_IN_S, speed).reversed()
    obstacles.check_free(lead_in, None)
    sides, angles = frame_along(direction)[:, :2], np.linspace(0, 2 * np.pi, 13)
    for turn in np.arange(4) * np.pi / 2:
        circle = np.c_[np.cos(angles + turn), np.sin(angles + turn)] @ sides.T
        offsets_m = _LOOP_RADIUS * length_m * (circle - circle[0])
        offsets_m[-1] = 0
        with suppress(CollisionError):
            loop = carry(parts, lead_in.positions[0], offsets_m, _LOOP_S, speed)
            obstacles.check_free(loop, None)
            return RunUp(loop, lead_in)
    raise CollisionError(
        f"A correction lines up {1e3 * _STANDOFF * length_m:.0f} mm before the entry, and needs "
        f"{2e3 * _LOOP_RADIUS * length_m:.0f} mm to one side there. Make room."
    )


def carry(parts: Parts, start: Array, offsets_m: Array, least_s: float, speed: float) -> Trajectory:
    """The whole robot along these offsets from `start`, taking `least_s` or more at full speed."""
    machine, share = parts.machine, parts.settings.approach_speed
    with suppress(TimingError):
        if (places := machine.carried(start, offsets_m)) is not None:
            line = through(places, machine.limits.scaled(share, share))
            return line.stretched(max(1.0, least_s / line.duration_s) / speed)
    raise CollisionError("The arm is too near its limits to correct here. Move the path.")

"""Planned paths for corrected goals, and ways to disturb and to judge a robot on them."""

import time
from functools import cache

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.bench.vessels import centreline
from ftl_planner_ros.paths.polyline import distance_to_line

from helpers.motions import MACHINE
from helpers.planners import CURL, arc
from helpers.scenes import small_library
from helpers.tracked import ROBOT, TrackedScene

PATH, BENT = arc(7, 0.9), arc(7, 1.125, 0.08)
VESSEL = centreline(2, 0.12)  # two segments reach their limit on the way, and one relaxes again


@cache
def planned(name="gentle"):
    path = {"gentle": PATH, "bent": BENT, "curl": CURL, "vessel": VESSEL}[name]
    return Planner(ROBOT, small_library()).plan(path, max_tip_speed_m_s=0.03).trajectory


def robot_at_start(folder, body, name="gentle", **sensor):
    robot = TrackedScene(folder, body, **sensor)
    robot.start_at(planned(name).positions[0])
    return robot


def at_depth(robot, depth_m, act, phase="follow"):
    def watch():
        if robot.truth and robot.truth[-1][0] == phase and robot.truth[-1][1] >= depth_m:
            robot.on_tick = lambda: None
            act()

    robot.on_tick = watch


def cancel(robot):
    return lambda: setattr(robot, "cancel_at_s", 0.0)


def kill_at_depth(robot, depth_m, goal, phase="follow"):
    """The executor dies in this goal, the driver stops both halves, and a new executor starts."""

    def die():
        time.sleep(0.1)  # for the draft that is being written
        raise KeyboardInterrupt

    at_depth(robot, depth_m, die, phase)
    with pytest.raises(KeyboardInterrupt):
        goal()
    robot.halt()
    robot.restart()


def tips_off_m(robot, first=0, path=PATH):
    rows = [backbone[-1] for _, depth_m, backbone in robot.truth[first:] if depth_m > 0.001]
    return distance_to_line(np.array(rows), path)


def assert_within_limits(robot):
    """On what both halves were told, tick by tick."""
    commands, limits = np.array(robot.commands), MACHINE.limits
    assert (commands >= limits.lower).all() and (commands <= limits.upper).all()
    assert (np.abs(np.diff(commands, axis=0)).max(axis=0) / 0.01 <= limits.speed).all()
    assert (np.abs(np.diff(commands, 2, axis=0)).max(axis=0) / 1e-4 <= limits.acceleration).all()
    q = ROBOT.tendons.clarke(commands[:, 7:])
    assert np.hypot(q[:, ::2], q[:, 1::2]).max() <= 1.02 * ROBOT.max_clarke_m
    assert np.abs(commands[:, 7:] - ROBOT.tendons.pulls(q)).max() < 1e-9


def assert_gets_out(robot, path=PATH):
    """A plain retraction, on which the body's tip strays little more than it did on its way in.

    The body is judged as if nothing held it, so pressing on a wall counts as straying. Friction
    holds a bend that is being undone, so the way out is allowed 5 mm more.
    """
    robot.on_tick, way_in_m = lambda: None, tips_off_m(robot, path=path).max()
    resting_m = distance_to_line(robot.body.backbone(2)[-1:], path)[0]
    first = len(robot.truth)
    assert robot.retract() is None and not robot.insertion.inserted
    assert tips_off_m(robot, first, path).max() < max(way_in_m, resting_m) + 0.005
    assert_within_limits(robot)

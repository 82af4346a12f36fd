"""What stops a corrected goal, judged by the simulated body, and how the robot then gets out."""

import time

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.common import Site
from ftl_planner_ros.execution.motion.controller import GoalStatus
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.way_in.record import FILE_NAME, Record
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.paths.polyline import distance_to_line
from ftl_planner_ros.pipeline.backend import BuiltInBackend

from helpers.corrected import (
    PATH,
    assert_gets_out,
    assert_within_limits,
    at_depth,
    cancel,
    planned,
    robot_at_start,
    tips_off_m,
)
from helpers.motions import MACHINE
from helpers.planners import CURL
from helpers.scenes import ball, small_library
from helpers.scripted import SETTINGS
from helpers.tracked import ROBOT, Rod

FREE_CORRECTION_M = 0.015  # these bodies need no more before they meet their wall


@pytest.fixture
def robot(tmp_path):
    return robot_at_start(tmp_path, Rod(1))


def test_a_target_that_it_cannot_reach_is_not_called_reached(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0, flaws=2.0), "curl")
    assert robot.insert(planned("curl")).code == "CORRECTION_LIMIT"
    assert robot.insertion.inserted and robot.errors_mm(CURL)[1] < 10
    assert_gets_out(robot, CURL)


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        (("silent",), "TRACKER_LOST", "no usable sample"),
        (("freeze",), "TRACKER_LOST", "repeated one point"),
        (("bump", 1, 0.008), "TRACKER_MISMATCH", "jumped by"),
        (("bump", 2, -0.05), "TRACKER_MISMATCH", "jumped by"),
    ],
)
def test_a_tracker_that_fails_brings_a_stop_on_the_path(robot, fault, code, words):
    at_depth(robot, 0.02, lambda: robot.sensor.fail(*fault))
    error = robot.insert(planned())
    assert error.code == code and words in str(error) and "Slowed to rest" in str(error)
    # It went on blind for a second at most, and did not chase a jump.
    most_m = SETTINGS.tip_tolerance_m if code == "TRACKER_LOST" else 0.005
    assert robot.insertion.depth_m < 0.052 and tips_off_m(robot).max() < most_m
    assert robot.resume().code == ("NO_TRACKER" if fault == ("silent",) else "TRACKER_MISMATCH")
    robot.sensor.fail("none")
    assert robot.resume() is None and robot.errors_mm(PATH)[2] < 1
    assert_gets_out(robot)


def test_a_short_dropout_and_a_burst_of_outliers_are_ridden_out(robot):
    def spoil():
        tick = round(100 * robot.now_s) % 150
        robot.sensor.fail(
            *(("silent",) if tick < 25 else ("bump", 0, 0.03) if 70 < tick < 80 else ("none",))
        )

    at_depth(robot, 0.001, lambda: setattr(robot, "on_tick", spoil))
    assert robot.insert(planned()) is None and tips_off_m(robot).max() < 0.003


@pytest.mark.parametrize(
    ("spoil", "code", "moves"),
    [
        (lambda sensor: sensor.fail("silent"), "NO_TRACKER", False),
        (lambda sensor: sensor.fail("bump", 1, 0.06), "TRACKER_MISMATCH", False),
        (lambda sensor: sensor.fail("bump", 0, 0.03), "TRACKER_MISMATCH", False),
        (lambda sensor: sensor.fail("mirror", 1), "TRACKER_MISMATCH", True),
        (lambda sensor: turn_about_the_entry(sensor), "TRACKER_MISMATCH", True),
    ],
)
def test_a_missing_or_wrongly_registered_tracker_never_lets_it_in(tmp_path, spoil, code, moves):
    robot = robot_at_start(tmp_path, Rod(0, flaws=0.3))
    spoil(robot.sensor)
    assert robot.insert(planned()).code == code
    assert bool(robot.arm.orders) == moves and not robot.insertion.inserted
    assert robot.retract() is None and bool(robot.arm.orders) == moves


def turn_about_the_entry(sensor):
    sensor.turn = np.array([[1, 0, 0], [0, 0.866, -0.5], [0, 0.5, 0.866]])
    sensor.shift_m = PATH[0] - sensor.turn @ PATH[0]


def assert_presses_no_harder_on_the_way_out(robot):
    """The tip is judged by the joints alone, since a wall hides how hard it is pressed."""
    first = len(robot.commands)
    assert robot.retract() is None and not robot.insertion.inserted
    off_m = distance_to_line(MACHINE.tips(np.array(robot.commands[first - 1 :])), PATH)
    assert off_m.max() < max(off_m[0], FREE_CORRECTION_M) + 0.001
    assert_within_limits(robot)


@pytest.mark.parametrize("fenced", [False, True])
def test_a_tracker_that_drifts_is_followed_only_to_the_bound_or_to_an_obstacle(tmp_path, fenced):
    robot = robot_at_start(tmp_path, Rod(0, flaws=0.0))
    robot.configure(max_correction_m=0.012)
    centre_m = PATH[3] + [0, 0.022, 0]
    if fenced:
        robot.surround(nerve=ball(centre_m, 0.01, keep_out=True))

    def drift():
        robot.sensor.fail("bump", 1, -0.25 * robot.truth[-1][1])

    at_depth(robot, 0.001, lambda: setattr(robot, "on_tick", drift))
    assert robot.insert(planned()).code == ("COLLISION" if fenced else "CORRECTION_LIMIT")
    assert tips_off_m(robot).max() < 0.013
    nearest_m = min(np.linalg.norm(row[2] - centre_m, axis=1).min() for row in robot.truth)
    assert (nearest_m > 0.0155) == fenced
    assert_gets_out(robot)


def knock_at_the_target(robot):
    """So little, and so late, that it is settling which follows the tracker."""

    def watch():
        if not robot.arm.orders or not robot.truth or robot.truth[-1][0] != "follow":
            return
        if robot.now_s > robot.arm.active.start_s + robot.arm.active.trajectory.duration_s:
            robot.sensor.fail("bump", 0, 0.001)
            robot.on_tick = lambda: None

    robot.on_tick = watch


def test_a_robot_that_settles_is_on_record_as_moving(robot):
    states = set()

    def steps(core):
        for _ in core.run(planned(), True, True):
            if robot.truth and robot.truth[-1][0] == "settle":
                states.add(Record.load(robot.folder / FILE_NAME, MACHINE.joint_names).state)
            yield

    knock_at_the_target(robot)
    assert robot.do(steps) is None and states == {RobotState.MOVING}


def test_a_robot_whose_executor_dies_while_it_settles_gets_out(robot):
    knock_at_the_target(robot)
    with pytest.raises(KeyboardInterrupt):
        robot.do(lambda core: die_in(robot, core.run(planned(), True, True), "settle", 0.45))
    robot.halt()
    robot.restart()
    assert robot.insertion.state is RobotState.IN_DOUBT
    assert_gets_out(robot)


def die_in(robot, steps, phase, after_s):
    for _ in steps:
        if robot.truth and robot.truth[-1][0] == phase and (after_s := after_s - 0.01) < 0:
            time.sleep(0.1)  # for the draft that is being written
            raise KeyboardInterrupt
        yield


def test_settling_keeps_clear_of_the_live_scene(robot):
    class LiveScene(BuiltInBackend):
        """Something has been put beside the arm once the robot is at its target."""

        def find_live_collision(self, trajectory, *_):
            arm_moves = np.ptp(trajectory.positions[:, :7], axis=0).max() > 1e-6
            if (
                arm_moves
                and robot.insertion.depth_m > 0.08
                and robot.arm.status is GoalStatus.SUCCEEDED
            ):
                return Collision("'clamp'", "fr3_link7", 0.0, None, 0.0, Site(PATH[-1]))

    robot.obstacles = Obstacles(LiveScene(MACHINE, load_scene(None)))
    robot.restart()
    knock_at_the_target(robot)
    error = robot.insert(planned())
    assert error.code == "COLLISION" and "'clamp'" in str(error)
    assert_gets_out(robot)


@pytest.mark.parametrize("name", ["gentle", "curl"])
def test_the_bound_holds_for_the_bends_and_the_arm_together(tmp_path, name):
    def drift():
        robot.sensor.fail("bump", 1, -0.25 * robot.truth[-1][1])
        record = robot.insertion.record
        both = np.array([robot.commands[-1], record.planned.sample(record.place_s + 0.01)])
        sizes_m.append(np.linalg.norm(np.diff(MACHINE.tips(both), axis=0)))

    robot, sizes_m = robot_at_start(tmp_path, Rod(0, flaws=0.0), name), []
    robot.configure(max_correction_m=0.012)
    at_depth(robot, 0.001, lambda: setattr(robot, "on_tick", drift))
    assert robot.insert(planned(name)).code == "CORRECTION_LIMIT"
    assert 0.011 < max(sizes_m) <= 0.012
    assert_gets_out(robot, CURL if name == "curl" else PATH)


@pytest.mark.parametrize(("axis", "knock_m"), [(1, 0.008), (2, -0.008), (1, -0.012), (2, 0.0)])
def test_a_tracker_that_is_knocked_while_it_is_silent_is_not_followed(robot, axis, knock_m):
    """This robot strays by 8 mm before it has stopped, so the knock cannot be seen from there."""
    at_depth(robot, 0.04, lambda: robot.sensor.fail("silent"))
    assert robot.insert(planned()).code == "TRACKER_LOST"
    blind_m = tips_off_m(robot).max()
    robot.restart()
    robot.sensor.fail("bump", axis, knock_m)
    if knock_m:
        for _ in range(2):
            error = robot.resume()
            assert error.code == "TRACKER_MISMATCH" and "so the tracker has" in str(error)
        robot.sensor.fail("none")
    first = len(robot.truth)
    assert robot.resume() is None and robot.errors_mm(PATH)[2] < 1
    # It goes back as a retraction does, and from there on it is steered.
    assert tips_off_m(robot).max() < blind_m + 0.005
    robot.truth[first:] = [row for row in robot.truth[first:] if row[0] == "follow"]
    assert tips_off_m(robot, first).max() < 0.003
    assert_gets_out(robot)


@pytest.mark.parametrize("corrected", [False, True])
def test_nor_is_one_that_is_knocked_between_two_goals(robot, corrected):
    at_depth(robot, 0.03, cancel(robot))
    assert robot.insert(planned(), corrected).code == "CANCELED"
    robot.restart()
    robot.sensor.fail("bump", 1, 0.0055)
    orders = len(robot.arm.orders)
    for error in (robot.resume(correct=True), robot.retract(0.01, correct=True)):
        assert error.code == "TRACKER_MISMATCH" and "so the tracker has" in str(error)
    assert len(robot.arm.orders) == orders
    robot.sensor.fail("none")
    assert robot.resume(correct=True) is None
    assert_gets_out(robot)


def go_on(robot):
    insertion = robot.insertion
    here = {"start_state": insertion.place - insertion.offset, "start_depth_m": insertion.depth_m}
    return robot.insert(Planner(ROBOT, small_library()).plan(PATH, **here).trajectory)


@pytest.mark.parametrize(("silent", "knock_m"), [(False, 0.008), (True, 0.012)])
def test_a_goal_without_correction_does_not_hide_a_knock(robot, silent, knock_m):
    at_depth(robot, 0.04, (lambda: robot.sensor.fail("silent")) if silent else cancel(robot))
    assert robot.insert(planned()).code in ("CANCELED", "TRACKER_LOST")
    if not silent:
        robot.sensor.fail("bump", 1, knock_m)
    assert robot.retract(0.035) is None
    robot.sensor.fail("bump", 1, knock_m)
    assert go_on(robot).code == "TRACKER_MISMATCH"
    robot.sensor.fail("none")
    assert go_on(robot) is None and robot.errors_mm(PATH)[2] < 1
    assert_gets_out(robot)


def slide_along_a_wall(robot):
    """From 20 mm on, the tip can rise no further."""

    def touch():
        most_m = robot.body.marker(None)[2]
        robot.body.wall = lambda tip_m: np.minimum(tip_m, [np.inf, np.inf, most_m])

    at_depth(robot, 0.02, touch)


@pytest.mark.parametrize(("most_m", "code"), [(0.08, "TIP_BLOCKED"), (0.02, "CORRECTION_LIMIT")])
def test_whichever_guard_meets_a_wall_the_way_out_keeps_to_the_path(tmp_path, most_m, code):
    robot = robot_at_start(tmp_path, Rod(0, flaws=0.3))
    robot.configure(max_correction_m=most_m)
    slide_along_a_wall(robot)
    assert robot.insert(planned()).code == code
    first = len(robot.truth)
    assert robot.retract() is None and not robot.insertion.inserted
    assert tips_off_m(robot, first).max() < 0.005  # of the body as it would be with no wall


def test_a_cancel_while_it_stops_for_a_wall_does_not_hide_the_wall(robot):
    def steps(core):
        for _ in core.run(planned(), True, True):
            if robot.truth and robot.truth[-1][0] == "stop":
                core.cancel()
            yield

    slide_along_a_wall(robot)
    assert robot.do(steps).code == "TIP_BLOCKED" and robot.experience.take() is None
    assert_presses_no_harder_on_the_way_out(robot)

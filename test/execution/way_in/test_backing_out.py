"""Going on from inside, backing out to a fork, and leaving by the direct way."""

import shutil

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line
from ftl_planner_ros.trajectory.lines import chained
from ftl_planner_ros.trajectory.retiming import since

from helpers.folders import FIXTURES
from helpers.motions import HOME, MACHINE, REACH, insertion, line
from helpers.planners import arc
from helpers.scenes import ball, small_library
from helpers.scripted import Scene
from helpers.servos import TICK_M

TRUNK_M = MACHINE.tips(insertion().evenly(400))
SAG = np.eye(16)[1] * 0.0015  # the tip stands 0.9 mm low


def branch(start, side, duration_s=1.0):
    """About 15 mm onwards, and to one side."""
    return line(start, REACH / 4 + side * 0.012 * np.eye(16)[0], duration_s)


@pytest.fixture
def robot(tmp_path):
    robot = Scene(tmp_path)
    assert robot.run(insertion(1.5)) is None
    return robot


def leave(robot):
    """The tip's way out."""
    robot.restart()
    robot.visited.clear()
    assert robot.retract() is None and not robot.insertion.inserted
    assert robot.positions == pytest.approx(HOME, abs=1e-9)
    return MACHINE.tips(np.array(robot.visited))


@pytest.mark.parametrize("depth_m", [0.001, 0.02, 0.05, 0.0517])
def test_a_retraction_stops_at_its_depth_on_the_way_in(robot, depth_m):
    """The last is where it stands, as a user would round it."""
    assert robot.retract(depth_m) is None
    tip_m = MACHINE.tips(robot.positions[None])
    row, depth_m = np.linalg.norm(TRUNK_M - tip_m, axis=1).argmin(), min(depth_m, 0.0515)
    assert arc_lengths(TRUNK_M)[row] == pytest.approx(depth_m, abs=2e-4)
    assert distance_to_line(tip_m, TRUNK_M)[0] < 1e-5
    robot.restart()
    assert robot.insertion.depth_m == pytest.approx(depth_m, abs=1e-4)
    assert robot.insertion.place == pytest.approx(robot.positions, abs=1e-9)


def test_a_depth_beyond_the_robots_is_refused(robot):
    orders = len(robot.arm.orders)
    assert "only 51.5 mm deep" in str(robot.retract(0.053)) and len(robot.arm.orders) == orders
    leave(robot)
    assert "is outside" in str(robot.retract(0.001))


def test_a_stopped_retraction_is_resumed_to_its_depth(robot):
    assert robot.retract(0.01, cancel_at_s=robot.now_s + 0.4).code == "CANCELED"
    robot.restart()
    assert robot.insertion.depth_m > 0.02 and robot.resume() is None
    assert robot.insertion.depth_m == pytest.approx(0.01, abs=1e-4)


def test_visits_leave_nothing_in_the_way_in(robot):
    sizes = []
    for visit in range(8):
        assert robot.retract(0.03) is None
        assert robot.insertion.depth_m == pytest.approx(0.03, abs=1e-4)
        assert robot.run(branch(robot.insertion.place, (-1) ** visit)) is None
        route = robot.insertion.record.route
        sizes.append((len(route.times_s), round(route.duration_s, 6)))
    assert len(set(sizes)) == 1
    depth_m = robot.insertion.depth_m
    assert arc_lengths(leave(robot))[-1] == pytest.approx(depth_m, abs=3e-4) and depth_m < 0.047


def test_nor_do_the_branches_of_one_goal_that_backs_out_by_itself(robot):
    back = since(insertion(1.5), 0.75, MACHINE.limits).trajectory.reversed()
    fork = back.positions[-1]
    second, third = branch(fork, 1), branch(fork, -1)
    assert robot.run(chained([back, second, second.reversed(), third])) is None
    direct_m = np.vstack([TRUNK_M[:200], MACHINE.tips(third.positions)])
    assert robot.insertion.depth_m == pytest.approx(arc_lengths(direct_m)[-1], abs=3e-4)
    tips_m = leave(robot)
    assert distance_to_line(tips_m, direct_m).max() < 2e-4
    assert arc_lengths(tips_m)[-1] == pytest.approx(arc_lengths(direct_m)[-1], abs=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_record_is_backed_out_of_too(tmp_path, version):
    shutil.copy(FIXTURES / f"insertion_v{version}.npz", tmp_path / "insertion.npz")
    robot = Scene(tmp_path)
    robot.arm.positions, robot.tendons.positions = MACHINE.split(robot.insertion.place)
    assert robot.retract(0.04) is None
    assert robot.insertion.depth_m == pytest.approx(0.04, abs=1e-4)


def test_steps_from_a_loaded_arms_measured_joints_neither_sink_nor_add_depth(tmp_path):
    robot = Scene(tmp_path)
    assert robot.run(line(HOME, REACH / 16, 0.3)) is None
    for step in range(2, 17):
        start = robot.insertion.place + SAG
        assert robot.run(line(start, HOME + step * REACH / 16 - start, 0.3)) is None
    assert robot.insertion.depth_m == pytest.approx(arc_lengths(TRUNK_M)[-1], abs=3e-4)
    assert distance_to_line(MACHINE.tips(np.array(robot.visited)), TRUNK_M).max() < 2e-4


def test_a_short_step_towards_an_obstacle_is_not_taken_for_a_way_out(robot):
    robot.surround(nerve=ball(TRUNK_M[-1] + [0.008, 0, 0], 0.002, keep_out=True))
    assert robot.run(line(HOME + REACH, REACH / 60, 0.3)).code == "COLLISION"
    assert robot.run(line(HOME + REACH, -REACH / 60, 0.3)) is None


def test_the_servos_ticks_add_no_depth_to_many_small_steps(tmp_path):
    planner, robot = Planner(MACHINE.robot, small_library()), Scene(tmp_path)
    robot.tendons.tick_m, path = TICK_M, arc(46, 0.45)  # a waypoint in every millimetre
    assert robot.run(planner.plan(path[:10]).trajectory, approach=True) is None
    for count in range(11, 37):
        here = {"start_state": robot.insertion.place, "start_depth_m": robot.insertion.depth_m}
        assert robot.run(planner.plan(path[:count], **here).trajectory) is None
    assert robot.insertion.depth_m == pytest.approx(0.035, abs=1e-4)


def true_depth_m(robot):
    tip_m = MACHINE.tips(robot.positions[None])
    return arc_lengths(TRUNK_M)[np.linalg.norm(TRUNK_M - tip_m, axis=1).argmin()]


def test_the_depth_is_the_robots_own_while_it_moves_and_after_a_crash(robot):
    def die_half_way_out(core):
        for _ in core.retract():
            assert robot.insertion.depth_m == pytest.approx(true_depth_m(robot), abs=3e-4)
            if true_depth_m(robot) < 0.03:
                raise KeyboardInterrupt
            yield

    with pytest.raises(KeyboardInterrupt):
        robot.do(die_half_way_out)
    robot.halt()
    robot.restart()
    assert robot.insertion.depth_m >= true_depth_m(robot) and "be found" in robot.core.obstacle()
    robot.wait(0.2)
    assert robot.insertion.depth_m == pytest.approx(true_depth_m(robot), abs=3e-4)
    assert robot.insertion.rests_on_way_in and not robot.core.obstacle()


def test_a_robot_that_was_still_being_led_onto_its_route_has_not_gone_in(tmp_path):
    def die_at_once(core):
        for _ in core.run(line(HOME - REACH / 25, REACH, 2.0), False):
            if robot.now_s > 100.35:
                raise KeyboardInterrupt
            yield

    robot = Scene(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        robot.do(die_at_once)
    robot.halt()
    robot.restart()
    assert robot.insertion.inserted
    robot.wait(0.2)
    assert not robot.insertion.inserted

"""Corrected goals on a clock that the test turns, judged by the simulated body's true shape."""

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.bench.vessels import centreline
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.retiming import since, until

from helpers.corrected import (
    BENT,
    PATH,
    assert_gets_out,
    assert_within_limits,
    at_depth,
    cancel,
    kill_at_depth,
    planned,
    robot_at_start,
    tips_off_m,
)
from helpers.motions import MACHINE
from helpers.planners import CURL
from helpers.scenes import small_library
from helpers.tracked import POOR, ROBOT, Rod, TrackedScene, twin


@pytest.fixture
def robot(tmp_path):
    return robot_at_start(tmp_path, Rod(1))


@pytest.mark.parametrize("body", [lambda: Rod(1), lambda: twin(1)], ids=["rod", "twin"])
def test_the_tip_and_the_body_keep_to_the_path(tmp_path, body):
    robot = robot_at_start(tmp_path / "open", body(), "bent")
    assert robot.insert(planned("bent"), correct=False) is None
    open_mm, reported = robot.errors_mm(BENT), robot.core.errors()
    assert reported.measured and 1e3 * reported.mean_error >= 0.9 * open_mm[0] > 4
    robot = robot_at_start(tmp_path, body(), "bent")
    assert robot.insert(planned("bent")) is None
    assert (robot.errors_mm(BENT) < [1.5, 4, 1, 2.5]).all()
    entering_m = next(backbone[-1] for phase, _, backbone in robot.truth if phase == "follow")
    assert np.linalg.norm(entering_m - BENT[0]) < 0.0015
    assert robot.core.errors().final_error < 0.001
    assert_within_limits(robot)


def test_a_run_that_arrives_teaches_the_next_and_one_that_fails_does_not(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0))
    assert robot.insert(planned()) is None and robot.retract() is None
    first_mm = robot.errors_mm(PATH)
    robot.truth.clear()
    assert robot.insert(planned()) is None and robot.retract() is None
    assert robot.errors_mm(PATH)[0] < 0.8 * first_mm[0]
    at_depth(robot, 0, lambda: robot.sensor.fail("bump", 1, 0.02))
    assert robot.insert(planned()).code == "TRACKER_MISMATCH"
    assert robot.experience.take() is None
    assert robot.retract() is None and not robot.insertion.inserted


@pytest.mark.parametrize("seed", [1, 2])
def test_other_robots_gain_from_the_run_before_too(tmp_path, seed):
    robot, means_mm = robot_at_start(tmp_path, Rod(seed)), []
    for _ in range(2):
        robot.truth.clear()
        assert robot.insert(planned()) is None and robot.retract() is None
        means_mm.append(robot.errors_mm(PATH)[0])
    assert means_mm[1] < 0.95 * means_mm[0]


def test_a_corridor_plan_is_corrected_to_its_own_tip_path(tmp_path):
    path = centreline(3, 0.12)
    plan = Planner(ROBOT, small_library()).plan(path, "corridor", max_tip_speed_m_s=0.03)
    robot = TrackedScene(tmp_path, Rod(1))
    robot.start_at(plan.trajectory.positions[0])
    assert robot.insert(plan.trajectory) is None
    own_mm, centred_mm = robot.errors_mm(plan.backbones[:, -1]), robot.errors_mm(path)
    assert own_mm[0] < min(1.0, centred_mm[0]) and own_mm[2] < 1
    assert_within_limits(robot)


def test_a_robot_that_matches_its_model_is_made_no_worse(tmp_path):
    errors_mm = []
    for correct in (False, True):
        robot = robot_at_start(tmp_path / str(correct), Rod(0, flaws=0.0))
        assert robot.insert(planned(), correct) is None
        errors_mm.append(robot.errors_mm(PATH)[[0, 2, 3]])
    assert (errors_mm[1] - errors_mm[0] < 0.3).all()


def test_a_slow_noisy_late_tracker_keeps_it_stable(tmp_path):
    robot = robot_at_start(tmp_path, Rod(2), settings=POOR)
    assert robot.insert(planned()) is None
    assert (robot.errors_mm(PATH) < [2, 5, 2, 2.5]).all()
    assert_within_limits(robot)


def test_the_arm_makes_up_for_a_robot_that_can_bend_no_further(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0), "curl")
    assert np.abs(planned("curl").positions[:, 7:]).max() > 0.014
    assert robot.insert(planned("curl")) is None
    assert any(order.continues for order in robot.arm.orders)
    assert (robot.errors_mm(CURL)[[0, 2]] < [1.5, 1]).all()
    assert robot.retract() is None and not robot.insertion.inserted
    assert_within_limits(robot)


@pytest.mark.parametrize(("phase", "depth_m"), [("align", 0), ("follow", 0), ("follow", 0.04)])
def test_a_stopped_run_is_resumed_with_its_correction(robot, phase, depth_m):
    at_depth(robot, depth_m, cancel(robot), phase)
    assert robot.insert(planned()).code == "CANCELED"
    assert robot.resume() is None
    assert tips_off_m(robot).max() < 0.003 and robot.errors_mm(PATH)[2] < 1
    assert_gets_out(robot)


@pytest.mark.parametrize("killed", [False, True])
def test_the_way_out_is_the_way_really_taken_and_needs_no_tracker(tmp_path, killed):
    robot = robot_at_start(tmp_path, Rod(1, flaws=1.7))
    if killed:
        kill_at_depth(robot, 0.06, lambda: robot.insert(planned()))
    else:
        assert robot.insert(planned()) is None
    way_in = MACHINE.tips(np.array(robot.commands))
    assert distance_to_line(way_in[-1:], PATH)[0] > 0.005  # so the plan's way would fail below
    robot.restart()
    robot.sensor.fail("silent")
    robot.commands.clear()
    assert robot.retract() is None and not robot.insertion.inserted
    most_m = 0.004 if killed else 0.002  # a kill loses the last quarter second of the correction
    assert distance_to_line(MACHINE.tips(np.array(robot.commands)), way_in).max() < most_m


def test_a_corrected_retraction_keeps_to_the_path_and_can_be_finished_without(robot):
    assert robot.insert(planned(), correct=False) is None
    first = len(robot.truth)
    seen = []
    robot.on_tick = lambda: (
        robot.sensor.fail("silent") if robot.truth[-1][1] < 0.04 else seen.append(len(robot.truth))
    )
    assert robot.retract(correct=True).code == "TRACKER_LOST"
    assert tips_off_m(robot, first)[seen[-1] - first] < 0.0015 < 0.003 < tips_off_m(robot, first)[0]
    robot.commands.clear()
    assert robot.resume().code == "NO_TRACKER"
    assert robot.retract() is None and not robot.insertion.inserted
    tips_m = MACHINE.tips(np.array(robot.commands))
    assert np.linalg.norm(np.diff(tips_m, axis=0), axis=1).max() < 0.0005  # no jump to the side


def test_it_backs_out_and_goes_on_in_steps_from_the_joints_or_from_the_plan(robot):
    whole = planned()
    assert robot.insert(until(whole, 1.6, MACHINE.limits).trajectory) is None
    robot.truth.clear()
    at_depth(robot, 0, cancel(robot), "retract")
    assert robot.retract(0.015, correct=True).code == "CANCELED"
    assert robot.insertion.depth_m > 0.02 and robot.resume() is None
    assert robot.insertion.depth_m == pytest.approx(0.015, abs=1e-4)
    from_s = robot.insertion.route.first_visit(robot.insertion.record.place_s)
    for step, carried in enumerate([1, 0]):
        rest = since(whole, from_s + 0.15 * step, MACHINE.limits)
        end_s = np.interp(from_s + 0.15 * (step + 1), rest.source_s, rest.trajectory.times_s)
        goal = until(rest.trajectory, end_s, MACHINE.limits).trajectory.stretched(1.5)
        assert robot.insert(shifted(goal, carried * robot.insertion.offset)) is None
        target_m = MACHINE.tips(goal.positions[-1:])[0]
        assert np.linalg.norm(robot.body.marker(None) - target_m) < 0.001
        assert robot.insertion.place == pytest.approx(robot.commands[-1], abs=1e-9)
    travel_m = arc_lengths(MACHINE.tips(whole.sample(np.linspace(0, from_s + 0.3))))[-1]
    assert robot.insertion.depth_m == pytest.approx(travel_m, abs=1e-4)
    assert tips_off_m(robot).max() < 0.003
    robot.restart()
    robot.truth.clear()
    assert robot.retract() is None and not robot.insertion.inserted
    assert np.diff([depth_m for _, depth_m, _ in robot.truth]).max() < 1e-5
    assert tips_off_m(robot).max() < 0.003
    assert_within_limits(robot)

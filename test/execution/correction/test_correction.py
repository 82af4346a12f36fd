"""Corrected goals on a clock that the test turns, judged by the simulated body's true shape."""

import time
from functools import cache

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.bench.vessels import centreline
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.retiming import since, until

from helpers.motions import MACHINE
from helpers.planners import CURL, arc
from helpers.scenes import ball, small_library
from helpers.scripted import SETTINGS
from helpers.tracked import POOR, ROBOT, Rod, TrackedScene, twin

PATH, BENT = arc(7, 0.9), arc(7, 1.125, 0.08)


@cache
def planned(name="gentle"):
    path = {"gentle": PATH, "bent": BENT, "curl": CURL}[name]
    return Planner(ROBOT, small_library()).plan(path, max_tip_speed_m_s=0.03).trajectory


def robot_at_start(folder, body, name="gentle", **sensor):
    robot = TrackedScene(folder, body, **sensor)
    robot.start_at(planned(name).positions[0])
    return robot


@pytest.fixture
def robot(tmp_path):
    return robot_at_start(tmp_path, Rod(1))


def at_depth(robot, depth_m, act, phase="follow"):
    def watch():
        if robot.truth and robot.truth[-1][0] == phase and robot.truth[-1][1] >= depth_m:
            robot.on_tick = lambda: None
            act()

    robot.on_tick = watch


def cancel(robot):
    return lambda: setattr(robot, "cancel_at_s", 0.0)


def tips_off_m(robot, first=0):
    rows = [backbone[-1] for _, depth_m, backbone in robot.truth[first:] if depth_m > 0.001]
    return distance_to_line(np.array(rows), PATH)


def assert_within_limits(robot):
    """On what both halves were told, tick by tick."""
    commands, limits = np.array(robot.commands), MACHINE.limits
    assert (commands >= limits.lower).all() and (commands <= limits.upper).all()
    assert (np.abs(np.diff(commands, axis=0)).max(axis=0) / 0.01 <= limits.speed).all()
    assert (np.abs(np.diff(commands, 2, axis=0)).max(axis=0) / 1e-4 <= limits.acceleration).all()
    q = ROBOT.tendons.clarke(commands[:, 7:])
    assert np.hypot(q[:, ::2], q[:, 1::2]).max() <= 1.02 * ROBOT.max_clarke_m
    assert np.abs(commands[:, 7:] - ROBOT.tendons.pulls(q)).max() < 1e-9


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


def test_a_target_that_it_cannot_reach_is_not_called_reached(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0, flaws=2.0), "curl")
    assert robot.insert(planned("curl")).code == "CORRECTION_LIMIT"
    assert robot.insertion.inserted and robot.errors_mm(CURL)[1] < 10


@pytest.mark.parametrize(("phase", "depth_m"), [("align", 0), ("follow", 0), ("follow", 0.04)])
def test_a_stopped_run_is_resumed_with_its_correction(robot, phase, depth_m):
    at_depth(robot, depth_m, cancel(robot), phase)
    assert robot.insert(planned()).code == "CANCELED"
    assert robot.resume() is None
    assert tips_off_m(robot).max() < 0.003 and robot.errors_mm(PATH)[2] < 1
    assert_within_limits(robot)


@pytest.mark.parametrize("killed", [False, True])
def test_the_way_out_is_the_way_really_taken_and_needs_no_tracker(tmp_path, killed):
    robot = robot_at_start(tmp_path, Rod(1, flaws=1.7))

    def die():
        time.sleep(0.1)  # for the draft that is being written
        raise KeyboardInterrupt

    if killed:
        at_depth(robot, 0.06, die)
        with pytest.raises(KeyboardInterrupt):
            robot.insert(planned())
        robot.halt()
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


def turn_about_the_entry(sensor):
    sensor.turn = np.array([[1, 0, 0], [0, 0.866, -0.5], [0, 0.5, 0.866]])
    sensor.shift_m = PATH[0] - sensor.turn @ PATH[0]


def test_a_tip_that_a_wall_holds_does_not_wind_the_correction_up(tmp_path):
    robot, held = robot_at_start(tmp_path, twin(3)), []

    def hold():
        robot.body.hold_tip(True)
        held.append(robot.core.progress().correction)

    at_depth(robot, 0.03, hold)
    assert robot.insert(planned()).code == "TIP_BLOCKED"
    assert robot.insertion.depth_m < 0.055
    assert abs(robot.core.progress().correction - held[0]) < 0.005


def test_nor_does_one_that_slides_along_a_wall(robot):
    before_m = []

    def touch():
        most_m = robot.body.marker(None)[2]
        before_m.append(robot.core.progress().correction)
        robot.body.wall = lambda tip_m: np.minimum(tip_m, [np.inf, np.inf, most_m])

    assert PATH[-1, 2] > PATH[0, 2] + 0.02
    at_depth(robot, 0.02, touch)
    assert robot.insert(planned()).code == "TIP_BLOCKED"
    assert robot.core.progress().correction < before_m[0] + 0.002


def test_a_tip_that_is_held_short_of_the_target_is_not_pushed_there(robot):
    def touch():
        held_m = robot.body.marker(None)
        robot.body.wall = lambda _tip_m: held_m

    at_depth(robot, np.linalg.norm(np.diff(PATH, axis=0), axis=1).sum() - 0.004, touch)
    assert robot.insert(planned()).code == "TIP_BLOCKED"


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

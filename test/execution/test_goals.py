"""What the executor refuses for the scene's and the backbone's sake, and what it never refuses."""

import re

import numpy as np
import pytest

from ftl_planner_ros.api import Planner
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.execution.way_in.lock import claim
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.trajectory.lines import chained

from helpers.motions import BENT, HOME, MACHINE, REACH, insertion, line
from helpers.planners import placed
from helpers.scenes import ENTRY, ball, phantom, small_library
from helpers.scripted import Scene

TARGET = MACHINE.tips((HOME + REACH)[None])[0]


@pytest.fixture
def robot(tmp_path):
    return Scene(tmp_path)


def test_nothing_is_sent_if_the_approach_would_collide(robot):
    away = HOME + np.eye(16)[0]
    robot.surround(post=ball(MACHINE.base_poses((HOME + away)[None] / 2)[0, :3, 3], 0.02))
    message = str(robot.run(line(away, REACH, 2.0), approach=True))
    assert message.startswith("On the approach, ") and "obstacle 'post'" in message
    assert (
        not robot.arm.orders
        and not robot.tendons.orders
        and robot.insertion.state is RobotState.OUTSIDE
    )


def test_a_trajectory_through_an_obstacle_is_refused_unless_the_robot_may_enter_that(robot):
    robot.surround(nerve=ball(TARGET, 0.003, keep_out=True))
    error = robot.run()
    assert error.code == "COLLISION" and "obstacle 'nerve'" in str(error) and robot.unmoved
    robot.surround(post=ball(MACHINE.base_poses((HOME + REACH)[None])[0, :3, 3], 0.01))
    assert robot.run().code == "COLLISION" and not robot.arm.orders
    robot.surround(tissue=ball(TARGET, 0.003))
    assert robot.run() is None


@pytest.mark.parametrize("way", ["retract", "reversed", "resumed"])
def test_the_way_out_is_never_refused_for_an_obstacle_but_the_way_on_is(robot, way):
    assert robot.run(cancel_at_s=101.6).code == "CANCELED"
    stop_s = robot.insertion.record.place_s
    robot.surround(nerve=ball(MACHINE.tips(HOME[None])[0], 0.003, keep_out=True))
    assert robot.resume().code == "COLLISION"
    if way == "reversed":
        here = insertion(3.0).sample(stop_s)
        assert robot.run(line(here, HOME - here + np.eye(16)[0] / 50, 2.0)).code == "COLLISION"
        assert robot.run(line(here, HOME - here, 2.0)) is None
    elif way == "resumed":
        assert robot.retract(cancel_at_s=robot.now_s + 0.4).code == "CANCELED"
        assert robot.insertion.inserted and robot.resume() is None
    else:
        assert robot.retract() is None
    assert not robot.insertion.inserted


def test_what_the_planner_passed_in_a_scene_passes_here(robot, tmp_path):
    robot.surround(phantom=phantom())
    planner = Planner(MACHINE.robot, small_library(), scene=tmp_path / "scene.yaml")
    for path in placed(3):
        trajectory = planner.plan(path[:6]).trajectory
        depths_m = robot.insertion.depths_along(trajectory)
        robot.obstacles.check(trajectory, trajectory, depths_m, trajectory.positions[0])
        assert MACHINE.tips(trajectory.positions[:1])[0] == pytest.approx(ENTRY, abs=1e-6)


@pytest.mark.parametrize(
    ("pulls_mm", "words"),
    [([6] * 9, "compress"), ([0] * 6 + [1] * 3, "tendon_[789]"), ([-2] * 3 + [0] * 6, "slack")],
)
def test_pulls_that_bend_nothing_are_refused_also_between_the_ends(robot, pulls_mm, words):
    out = line(HOME, REACH + np.r_[np.zeros(7), pulls_mm] / 1000, 3.0)
    for trajectory in (out, chained([out, out.reversed()])):
        error = robot.run(trajectory)
        assert error.code == "LIMIT_EXCEEDED" and re.search(words, str(error)) and robot.unmoved
    assert robot.run(line(HOME, REACH + np.r_[np.zeros(7), [0.0004] * 9], 3.0)) is None


@pytest.mark.parametrize("goal", [Scene.resume, Scene.retract])
def test_unwound_tendons_are_wound_back_slowly_before_the_arm_moves(robot, goal):
    robot.run(line(HOME, BENT, 3.0), cancel_at_s=102.2)
    stopped = robot.positions
    robot.tendons.active, robot.tendons.positions = None, np.minimum(stopped[7:], 0.0005)
    robot.visited.clear()
    assert stopped[15] > 0.004 and goal(robot) is None
    visited = np.array(robot.visited)
    rewinding = visited[: np.argmax(visited[:, 15] > stopped[15] - 1e-5)]
    assert len(rewinding) > 100 and np.abs(np.diff(rewinding[:, 7:], axis=0)).max() < 3.1e-5
    assert np.abs(rewinding[:, :7] - stopped[:7]).max() < 1e-9
    assert visited[-1] == pytest.approx(HOME + BENT * (goal is Scene.resume), abs=1e-6)


def test_a_retraction_that_is_stopped_while_it_rewinds_is_resumed_outwards(robot):
    robot.run(line(HOME, BENT, 3.0), cancel_at_s=102.2)
    robot.tendons.active, robot.tendons.positions = None, np.minimum(robot.tendons.positions, 0)
    assert robot.retract(cancel_at_s=robot.now_s + 1.0).code == "CANCELED"
    assert robot.tendons.positions[8] < 0.003 and robot.resume() is None
    assert not robot.insertion.inserted


def test_a_tendon_that_pulls_too_far_is_not_taken_for_a_slack_one(robot):
    robot.run()
    robot.tendons.active = None
    robot.tendons.positions = robot.tendons.positions + 0.005 * np.eye(9)[2]
    error = robot.retract()
    assert error.code == "NOT_AT_START" and "tendon_3" in str(error)


def test_the_entry_that_was_left_is_kept_through_a_stopped_approach_and_a_restart(robot, tmp_path):
    assert robot.run() is None and robot.retract() is None
    robot.restart()
    for share in (0.07, 0.5):  # the first is so near that it needs no approach
        inside = line(HOME + share * REACH, REACH / 2, 2.0)
        assert "inside the entry that the robot has left" in str(robot.run(inside, approach=True))
    beside = line(HOME + np.eye(16)[0] / 5, REACH, 2.0)
    assert robot.run(beside, True, robot.now_s + 0.8).code == "CANCELED"
    robot.restart()
    assert robot.insertion.last_entry().point_m == pytest.approx(MACHINE.tips(HOME[None])[0])
    robot.insertion.reset()
    assert robot.run(inside, approach=True) is None


def test_a_second_executor_cannot_claim_the_same_folder(tmp_path):
    with claim(tmp_path), pytest.raises(NotReadyError, match="Another executor"):
        claim(tmp_path)
    claim(tmp_path).close()

"""What real processes cannot be made to do on cue: late answers, lost results, another clock."""

import numpy as np
import pytest

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.execution.conductor import Conductor
from ftl_planner_ros.pipeline.backend import BuiltInBackend

from helpers.motions import HOME, MACHINE, REACH, line
from helpers.scenes import ball, write_scene
from helpers.scripted import Scene


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path)


def test_a_late_answer_makes_both_start_again_at_one_later_time(scene):
    scene.arm.answers = [0.4, 0.3]
    assert scene.run() is None
    starts_s = [order.start_s for order in scene.arm.orders]
    assert len(starts_s) == 2 and starts_s == [order.start_s for order in scene.tendons.orders]


def test_without_an_answer_nothing_moves(scene):
    scene.arm.answers = [1e9]
    error = scene.run()
    assert error.code == "REJECTED" and "arm did not confirm" in str(error) and scene.unmoved
    assert scene.insertion.inserted  # the goal may yet reach it


def test_a_cancel_before_the_start_moves_nothing(scene):
    scene.arm.answers = [0.1]
    assert scene.run(cancel_at_s=100.1).code == "CANCELED"
    assert scene.unmoved and not scene.insertion.inserted


def test_an_unanswered_slow_down_stops_both(scene):
    scene.tendons.answers = [0, 1e9]
    assert scene.run(cancel_at_s=100.6).code == "TENDONS"
    assert scene.arm.canceled and scene.tendons.canceled


def test_a_lost_result_does_not_hang_the_goal(scene):
    scene.arm.reports = False
    assert "never reported its arrival" in str(scene.run())


def test_another_clock_is_refused(scene):
    scene.arm.offset_s = -0.03
    error = scene.run()
    assert error.code == "NOT_READY" and "clock" in str(error) and not scene.arm.orders


def test_nothing_moves_unless_the_record_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    scene = Scene(tmp_path / "file")
    assert "Cannot write" in str(scene.run()) and not scene.arm.orders


def test_the_executor_sends_nothing_if_its_approach_would_collide(tmp_path):
    away = HOME + np.eye(16)[0]
    post = ball(MACHINE.base_poses((HOME + away)[None] / 2)[0, :3, 3], 0.02)
    backend = BuiltInBackend(MACHINE, load_scene(write_scene(tmp_path, {"post": post})))
    robot = Scene(tmp_path)
    conductor = Conductor(robot.halves, robot.insertion, 1.0, backend)
    with pytest.raises(CollisionError, match=r"On the approach, .* obstacle 'post'"):
        for _ in conductor.run(line(away, REACH, 2.0), approach=True):
            robot.now_s += 0.01
    assert not robot.arm.orders and not robot.tendons.orders and robot.insertion.record is None

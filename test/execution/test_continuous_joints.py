"""The executor with a driver that wraps its angles, and with one that counts turns."""

import numpy as np
import pytest

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.pipeline.backend import BuiltInBackend

from helpers.fr3 import endless, own_arm
from helpers.motions import HOME, REACH, line
from helpers.scripted import Scene

FIRST = np.eye(16)[0]
START, CHANGE = HOME + 3.135 * FIRST, REACH + 0.02 * FIRST  # across half a turn


@pytest.mark.parametrize(("wraps", "turns"), [(True, 0), (True, 2), (False, -3)])
def test_a_goal_in_any_turn_is_run_stopped_and_retracted_without_a_spin(tmp_path, wraps, turns):
    machine, robot = Machine(own_arm(tmp_path, endless)), Scene(tmp_path)
    arm, shafts = robot.arm, []
    arm.positions = began = (START + (2 * np.pi * turns - 0.3) * FIRST)[:7]
    true_state, true_tick = arm.state, arm.tick
    if wraps:
        arm.state = lambda: true_state()._replace(positions=machine.arm.wrapped(arm.positions))
    arm.tick = lambda: (true_tick(), shafts.append(arm.positions[0]))

    robot.machine, robot.obstacles = machine, Obstacles(BuiltInBackend(machine, load_scene(None)))
    robot.restart()
    assert robot.run(line(START - 4 * np.pi * FIRST, 0, 1.0), approach=True) is None
    goal = line(START + 2 * np.pi * FIRST, CHANGE, 3.0)
    assert robot.run(goal, cancel_at_s=robot.now_s + 2.0).code == "CANCELED"
    assert arm.positions[0] > np.pi + 2 * np.pi * turns
    robot.restart()
    assert robot.resume() is None
    assert arm.positions[0] == pytest.approx(began[0] + 0.32)
    robot.restart()
    assert robot.retract() is None
    assert arm.positions[0] == pytest.approx(began[0] + 0.3) and not robot.insertion.inserted
    assert np.abs(np.array(shafts) - began[0]).max() < 0.4

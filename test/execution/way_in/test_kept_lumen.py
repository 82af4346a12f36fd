"""The wall that a goal brought stays with the robot for as long as that is inside."""

import shutil

import numpy as np

from ftl_planner_ros.lumen.lumen import Lumen

from helpers.folders import FIXTURES
from helpers.motions import HOME, REACH, insertion, line
from helpers.scripted import Scene

TUBE = Lumen(np.array([[0, 0, 0], [1, 0, 0.0]]), np.array([0.01, 0.02]))


def test_it_outlasts_a_restart_and_goals_without_one_until_the_robot_is_out(tmp_path):
    robot = Scene(tmp_path)
    first, second = line(HOME, REACH / 2, 1.0), line(HOME + REACH / 2, REACH / 2, 1.0)
    assert robot.do(lambda core: core.run(first, False, lumen=TUBE), 100.6).code == "CANCELED"
    for step in (robot.restart, robot.resume, lambda: robot.run(second), robot.restart):
        assert step() is None and robot.insertion.lumen.radii_m.tolist() == [0.01, 0.02]
    assert robot.retract(0.01) is None and robot.insertion.lumen is not None
    assert robot.retract() is None and robot.insertion.lumen is None
    assert robot.run(insertion(1.2)) is None
    robot.restart()
    assert robot.insertion.inserted and robot.insertion.lumen is None


def test_version_1_of_its_file_is_read_and_a_damaged_one_does_not_block_the_way_out(tmp_path):
    robot = Scene(tmp_path)
    assert robot.run(insertion(1.2)) is None
    shutil.copy(FIXTURES / "lumen_v1.npz", tmp_path / "lumen.npz")
    robot.restart()
    lumen = robot.insertion.lumen
    assert (lumen.radii_m.tolist(), lumen.faces.tolist()) == ([0.01, 0.02], [[0, 1, 2]])
    (tmp_path / "lumen.npz").write_bytes(b"torn")
    robot.restart()
    assert robot.insertion.lumen is None and robot.retract() is None

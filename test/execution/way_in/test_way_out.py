"""Whatever has happened on the way in, the robot gets out."""

import tracemalloc

import numpy as np
import pytest

from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.execution.way_in.retracing import Way

from helpers.corrected import assert_within_limits, planned, robot_at_start
from helpers.motions import HOME, MACHINE, REACH, line
from helpers.scripted import SETTINGS
from helpers.tracked import Rod


def test_a_way_out_that_carries_a_correction_keeps_the_bend_limit(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0), "vessel")
    assert robot.insert(planned("vessel"), correct=False) is None
    assert robot.retract(robot.insertion.depth_m - 0.001, correct=True) is None
    assert np.abs(robot.insertion.offset[7:]).max() > 0.0005
    assert robot.retract() is None and not robot.insertion.inserted
    assert_within_limits(robot)


def test_the_way_out_of_a_long_corrected_run_needs_memory_in_proportion(tmp_path):
    peaks = []
    for duration_s in (300, 1200):
        state = Insertion(MACHINE, SETTINGS, tmp_path / f"{duration_s}.npz")
        state.begin(Way(line(HOME, REACH, duration_s, points=4 * duration_s)))
        state.depart()
        places_s = np.arange(0, duration_s, 0.02)
        tracemalloc.start()
        state.amend(places_s, np.outer(np.sin(places_s), REACH) / 100)
        state.arrive(None)
        assert state.way_out().taken.positions[-1] == pytest.approx(HOME)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]

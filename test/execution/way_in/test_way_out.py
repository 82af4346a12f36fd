"""Whatever has happened on the way in, the robot gets out."""

import numpy as np

from helpers.corrected import assert_within_limits, planned, robot_at_start
from helpers.tracked import Rod


def test_a_way_out_that_carries_a_correction_keeps_the_bend_limit(tmp_path):
    robot = robot_at_start(tmp_path, Rod(0), "vessel")
    assert robot.insert(planned("vessel"), correct=False) is None
    assert robot.retract(robot.insertion.depth_m - 0.001, correct=True) is None
    assert np.abs(robot.insertion.offset[7:]).max() > 0.0005
    assert robot.retract() is None and not robot.insertion.inserted
    assert_within_limits(robot)

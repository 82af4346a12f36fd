"""Measurements keep their true times, whatever the clock that stamps them does."""

import numpy as np
import pytest

from ftl_planner_ros.ros.clock import StampConverter


@pytest.mark.parametrize("step_s", [0.0, 0.05, -0.05, 3600.0, -3600.0])
def test_a_step_of_the_stamps_moves_no_date_by_more_than_one_transit(step_s):
    taken_s, converter = np.arange(0, 2, 0.01), StampConverter()
    transits_s = np.random.default_rng(0).uniform(0.0002, 0.003, len(taken_s))
    transits_s[50] = 0.04  # one that was held up
    stamps_s = 1.7e9 + taken_s + step_s * (taken_s > 1)
    dates_s = [
        converter.to_steady_s(*pair) for pair in zip(stamps_s, taken_s + transits_s, strict=True)
    ]
    assert np.abs(dates_s - taken_s).max() < 0.003


def test_a_stamp_that_stands_still_grows_old():
    converter = StampConverter()
    assert [converter.to_steady_s(50.0, 0.01 * count) for count in range(100)] == [0.0] * 100

"""Stopping on a curve and starting from it never leave the curve or break a limit."""

import numpy as np
import pytest

from ftl_planner_ros.errors import TimingError
from ftl_planner_ros.trajectory.lines import straight_line
from ftl_planner_ros.trajectory.retiming import since, slowed, tail, thinned, until

from helpers.motions import HOME, MACHINE, REACH, insertion, line, winding

LIMITS = MACHINE.limits
SCALE = np.r_[[1.0] * 7, [100.0] * 9]  # a tendon's 0.01 mm counts as 1 mrad


def assert_on_curve(motion, curve):
    """Between its points too, and with one clock for all joints."""
    points = motion.trajectory.sample(motion.trajectory.subdivided_times(3))
    places = np.interp(np.arange(len(points)) / 3, range(len(motion.source_s)), motion.source_s)
    for _ in range(30):  # Gauss-Newton for the nearest place
        tangent, gap = curve.sample(places, 1) * SCALE, (points - curve.sample(places)) * SCALE
        step = (gap * tangent).sum(1) / ((tangent**2).sum(1) + 1e-12)
        places = np.clip(places + step.clip(-0.01, 0.01), 0, curve.duration_s)
    assert np.abs((points - curve.sample(places)) * SCALE).max() < 1e-5
    assert np.abs(motion.trajectory.velocities[[0, -1]]).max() < 1e-9
    LIMITS.check(motion.trajectory)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.004, 0.03, 0.3, 0.55, 0.97])
def test_stopping_at_and_starting_from_a_place(seed, share):
    curve = winding(seed)
    place_s = share * curve.duration_s
    head, rest = until(curve, place_s, LIMITS), since(curve, place_s, LIMITS)
    for motion, ends_s in ((head, [0, place_s]), (rest, [place_s, curve.duration_s])):
        assert_on_curve(motion, curve)
        assert motion.trajectory.positions[[0, -1]] == pytest.approx(curve.sample(ends_s))


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_down_equals_the_curve_until_it_begins(seed):
    curve = winding(seed)
    begin_s = 0.3 * curve.duration_s
    stop = slowed(curve, begin_s, LIMITS)
    assert_on_curve(stop, curve)
    assert begin_s < stop.source_s[-1] <= begin_s + 1
    before_s = np.linspace(begin_s - 0.3, begin_s, 50)
    sent = tail(stop.trajectory, before_s[0])
    for order in range(3):
        assert sent.sample(before_s, order) == pytest.approx(
            curve.sample(before_s, order), abs=1e-7
        )


def test_thinning_a_dense_curve_keeps_its_shape_and_its_ends():
    dense = line(HOME, REACH, 2.0, points=10_000)
    thin = thinned(dense, 0.02)
    assert len(thin.times_s) <= 202 and thin.times_s[[0, -1]].tolist() == [0, 2]
    assert np.abs(thin.sample(dense.times_s) - dense.positions).max() < 1e-9


def test_a_curve_that_is_about_to_end_is_left_to_end():
    assert slowed(insertion(2.0), 1.9, LIMITS) is None


def test_an_approach_keeps_its_share_of_the_limits_and_the_joints_range():
    line = straight_line(HOME, HOME + 4 * REACH, LIMITS.scaled(0.2, 0.2))
    LIMITS.scaled(0.2, 0.2).check(line)
    assert line.positions[[0, -1]] == pytest.approx(np.array([HOME, HOME + 4 * REACH]))
    with pytest.raises(TimingError, match="fr3_joint2"):
        straight_line(HOME, HOME + 16 * REACH, LIMITS.scaled(0.2, 0.2))

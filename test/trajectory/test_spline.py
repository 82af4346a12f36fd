import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from ftl_planner_ros.trajectory.spline import cubic_spline
from ftl_planner_ros.trajectory.trajectory import Trajectory


@pytest.mark.parametrize("count", [2, 3, 4, 5, 60])
def test_the_spline_is_scipys(count):
    generator = np.random.default_rng(count)
    knots, values = generator.uniform(0.01, 1, count).cumsum(), generator.normal(size=(count, 3))
    ours, theirs = cubic_spline(knots, values), CubicSpline(knots, values)
    at = np.linspace(knots[0], knots[-1], 200)
    for order in range(3):
        np.testing.assert_allclose(ours(at, order), theirs(at, order), rtol=1e-9, atol=1e-9)


def test_a_repeated_knot_is_refused():
    with pytest.raises(ValueError, match="increasing"):
        cubic_spline(np.array([0, 1, 1, 2, 3.0]), np.zeros((5, 1)))


def test_a_trajectory_gives_one_time_as_it_gives_many():
    draw = np.random.default_rng(0)
    times_s = draw.uniform(0.01, 1, 9).cumsum()
    trajectory = Trajectory(("a", "b"), times_s, *draw.normal(size=(3, 9, 2)))
    asked_s = np.r_[times_s, draw.uniform(-1, times_s[-1] + 1, 50)]
    each = [trajectory.sample(time_s) for time_s in asked_s]
    np.testing.assert_allclose(each, trajectory.sample(asked_s), rtol=0, atol=1e-12)

"""The trajectory controller's interpolation, against scipy's."""

import numpy as np
import pytest
from scipy.interpolate import BPoly

from ftl_planner_ros.trajectory.following import Points, interpolate


@pytest.mark.parametrize("given", [1, 2, 3])
def test_it_is_linear_cubic_or_quintic_and_leads_in_from_the_present_state(given):
    generator = np.random.default_rng(given)
    values = generator.normal(size=(4, 3, 2))  # point, derivative, joint; the first is the state
    values[0, 2] = 0
    times_s = np.array([-0.4, 0.0, 0.3, 1.0])
    fields = [values[1:, order] if order < given else None for order in range(3)]
    curve = interpolate(Points(times_s[1:], *fields), times_s[0], *values[0, :2])
    at = np.linspace(-0.4, 1, 50)
    assert curve(at) == pytest.approx(BPoly.from_derivatives(times_s, values[:, :given])(at))

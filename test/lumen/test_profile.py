"""Clearance against depth, for bodies whose tightest place is known."""

import numpy as np
import pytest

from ftl_planner_ros.api import Lumen
from ftl_planner_ros.lumen.profile import clearance_profile, tip_profile

TUBE = Lumen(np.array([[0, 0, 0], [0.2, 0, 0.0]]), np.full(2, 0.008), tolerance_m=0.0005)
RADIUS_M, ROOM_M = 0.002, 0.0055
DEPTHS_M = np.array([-0.01, 0.04, 0.06, 0.08])


def bodies(aside_m):
    """Of 31 points, as in a log. `aside_m` takes their places along the tube."""
    along_m = DEPTHS_M[:, None] + np.linspace(-0.18, 0, 31)
    return np.stack([along_m, aside_m(along_m), 0 * along_m], axis=-1)


def test_a_bulge_between_two_points_is_found():
    bulged = bodies(lambda x_m: 0.004 * np.exp(-(((x_m - 0.053) / 0.015) ** 2)))
    bulged[:-1, :, 1] /= 2
    profile = clearance_profile(TUBE, bulged, DEPTHS_M, RADIUS_M)
    assert TUBE.clearances_m(bulged, RADIUS_M).min() > ROOM_M - 0.004 + 1e-4  # at its points alone
    assert profile.depths_m.tolist() == DEPTHS_M[1:].tolist()
    assert profile.tightest.clearance_m == pytest.approx(ROOM_M - 0.004, abs=3e-5)
    assert profile.tightest.where() == "at a depth of 80 mm, 27 mm behind the tip"


def test_a_body_that_enters_aslant_is_tightest_at_the_entry_at_every_depth():
    aslant = bodies(lambda x_m: 0.007 * np.exp(-x_m.clip(-0.01) / 0.03))
    profile = clearance_profile(TUBE, aslant, DEPTHS_M, RADIUS_M)
    nearest_m = 0.00144  # from the entry along the tube: there the body passes it most closely
    expected_m = ROOM_M - 0.007 * np.exp(-(nearest_m - 0.00013) / 0.03)
    assert profile.clearances_m == pytest.approx(expected_m, abs=3e-5)


def test_a_tip_has_a_clearance_only_once_it_is_inside():
    tips_m = bodies(lambda x_m: x_m / 10)[:, -1]
    profile = tip_profile(TUBE, tips_m, DEPTHS_M, RADIUS_M)
    assert profile.clearances_m == pytest.approx(ROOM_M - DEPTHS_M[1:] / 10)
    assert profile.tightest.describe() == "-2.50 mm, at a depth of 80 mm, at the tip"
    assert tip_profile(TUBE, tips_m[:1], DEPTHS_M[:1], RADIUS_M) is None
    assert clearance_profile(TUBE, bodies(np.zeros_like)[:1], DEPTHS_M[:1], RADIUS_M) is None

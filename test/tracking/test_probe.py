"""A loop of 9 mm, as trackers with known faults see it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ftl_planner_ros.tracking.probe import describe_mismatch

ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
LOOP_M = 0.0045 * np.c_[np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]
TILT = Rotation.from_rotvec([0.4, -0.9, 0.3])


def describe(seen_m, every=1):
    """Puts both loops askew in the arm's frame, a model's error of 17 mm apart."""
    return describe_mismatch(TILT.apply(LOOP_M[::every]) + 0.4, TILT.apply(seen_m[::every]) + 0.41)


def turned(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).apply(LOOP_M)


@pytest.mark.parametrize("seen_m", [LOOP_M, turned(14), 0.76 * LOOP_M, 1.24 * LOOP_M])
def test_a_tracker_that_is_about_right_passes(seen_m):
    assert describe(seen_m) == ("", False)


@pytest.mark.parametrize(
    ("seen_m", "words"),
    [
        (turned(15), "turned by 15°, at 100% size"),
        (turned(180), "turned by 180°, at 100% size"),
        (0.55 * LOOP_M, "turned by 0°, at 55% size"),
        (1000 * LOOP_M, "turned by 0°, at 100000% size"),
    ],
)
def test_a_turned_or_scaled_tracker_is_described(seen_m, words):
    assert describe(seen_m) == (f"it saw the arm's motion {words}", False)


@pytest.mark.parametrize("scales", [[1, -1, 1], [-1, 1, 1], [1, 0, 1], [0, 1, 1]])
def test_one_mirrored_or_dead_axis_is_a_mismatch(scales):
    oval_m = LOOP_M * [1, 0.9, 1]  # so that the plane's principal axes are x and y
    words, still = describe_mismatch(oval_m, oval_m * scales)
    assert "turned by" in words and not still


@pytest.mark.parametrize(("scale", "percent"), [(0.0, "0%"), (0.45, "45%")])
def test_a_marker_that_hardly_moves_is_called_still(scale, percent):
    assert describe(scale * LOOP_M) == (f"it saw {percent} of the arm's motion", True)


def test_six_samples_are_needed():
    assert describe(LOOP_M, every=7) == ("", False)
    assert describe(LOOP_M, every=8) == ("it gave only 5 samples", False)


def test_noise_neither_fails_a_slow_tracker_nor_hides_a_turned_one():
    for noise_m in np.random.default_rng(0).normal(0, 0.0015, (100, *LOOP_M.shape)):
        assert describe(LOOP_M + noise_m, every=2) == ("", False)
        assert "turned by" in describe(turned(60) + noise_m, every=2)[0]


def test_outliers_do_not_enter_the_fit():
    outliers_m = 0.03 * np.isin(np.arange(len(LOOP_M)), [3, 4, 11])[:, None]
    assert describe(LOOP_M + outliers_m) == ("", False)
    assert "turned by 20°, at 100% size" in describe(turned(20) + outliers_m)[0]

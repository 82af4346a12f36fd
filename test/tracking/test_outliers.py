"""The gate, on samples of a marker that is always predicted at the origin."""

import numpy as np
import pytest

from ftl_planner_ros.tracking.estimator import Prediction
from ftl_planner_ros.tracking.outliers import OutlierGate
from ftl_planner_ros.tracking.samples import TipMeasurement

X, Y, Z = np.eye(3)
ORIGIN = np.zeros(3)
TIP_BY_BENDS = 0.1 * np.c_[X, Y]


def judge(gate, time_s, marker_m, bent_m=0.0, model_m=ORIGIN):
    """`bent_m` is how far the bends have moved the tip since the start."""
    prediction = Prediction(ORIGIN, ORIGIN, np.array([bent_m / 0.1, 0]), None, TIP_BY_BENDS)
    return gate.judge(TipMeasurement(time_s, marker_m, None), prediction, model_m)


@pytest.fixture
def gate():
    return OutlierGate(np.zeros(2))


@pytest.mark.parametrize("noise_m", [0.0003, 0.001])
def test_noise_is_believed_and_measured_whatever_the_steady_error(gate, noise_m):
    estimates_m = []
    for index, marker_m in enumerate(np.random.default_rng(0).normal(0.001, noise_m, (1000, 3))):
        assert judge(gate, 0.02 * index, marker_m) == "good"
        estimates_m.append(gate.noise_m)
    assert np.mean(estimates_m[100:]) == pytest.approx(noise_m, rel=0.05)


def test_the_noise_has_a_floor_and_one_wide_sample_raises_it_by_a_tenth_at_most(gate):
    for index in range(300):
        judge(gate, 0.02 * index, ORIGIN)
    assert gate.noise_m == pytest.approx(0.0001, rel=1e-4)
    assert judge(gate, 6.0, 0.002 * X) == "good"
    assert gate.noise_m == pytest.approx(0.00011, rel=1e-4)


@pytest.mark.parametrize(("bent_m", "radius_m"), [(0.0, 0.0055), (0.01, 0.0125)])
@pytest.mark.parametrize(("share", "verdict"), [(0.99, "good"), (1.01, "outlier")])
def test_the_gate_widens_with_the_bending(gate, bent_m, radius_m, share, verdict):
    assert judge(gate, 0.0, share * radius_m * Z, bent_m) == verdict


def test_a_good_sample_narrows_the_gate_again(gate):
    assert judge(gate, 0.0, ORIGIN, bent_m=0.01) == "good"
    assert judge(gate, 0.02, 0.01 * Z, bent_m=0.01) == "outlier"


def test_lone_outliers_never_add_up_to_a_jump_or_to_noise(gate):
    for index in range(50):
        assert judge(gate, 0.2 * index, ORIGIN) == "good"
        noise_m = gate.noise_m
        assert judge(gate, 0.2 * index + 0.1, 0.015 * Y) == "outlier"
        assert gate.noise_m == noise_m


@pytest.mark.parametrize(("interval_s", "outliers"), [(0.04, 8), (0.5, 2)])
def test_an_offset_is_a_jump_once_it_has_lasted_300_ms_and_three_samples(
    gate, interval_s, outliers
):
    verdicts = [judge(gate, 5 + interval_s * index, 0.012 * Y) for index in range(outliers + 1)]
    assert verdicts == ["outlier"] * outliers + ["jumped"]
    assert gate.jump_m == pytest.approx(0.012, abs=1e-12)


def test_a_jump_stays_refused_though_bending_widens_the_gate_beyond_it(gate):
    verdicts = [judge(gate, 0.04 * index, 0.008 * Y, bent_m=0.002 * index) for index in range(9)]
    assert verdicts == ["outlier"] * 8 + ["jumped"]


def test_an_outlier_is_forgotten_after_a_good_sample(gate):
    assert judge(gate, 0.0, 0.008 * Y) == "outlier"
    assert judge(gate, 0.02, ORIGIN) == "good"
    assert judge(gate, 0.04, 0.008 * Y, bent_m=0.01) == "good"


def test_a_repeated_point_is_frozen_only_once_the_robot_has_moved_and_until_it_changes(gate):
    verdicts = [judge(gate, 0.02 * i, ORIGIN, model_m=X + 0.0002 * i * Z) for i in range(5)]
    assert verdicts == ["good"] * 3 + ["frozen"] * 2
    assert judge(gate, 0.1, 1e-6 * X, model_m=X + 0.001 * Z) == "good"

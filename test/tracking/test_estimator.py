"""The filter against finite differences, batch least squares, and robots with known errors."""

from copy import copy

import numpy as np
import pytest

from ftl_planner_ros.tracking.estimator import BendErrorEstimator, swing_m

from helpers.motions import HOME, MACHINE

ROBOT = MACHINE.robot
RADIUS_M = ROBOT.config.tendons.radius_m
ARM = HOME[:7] + np.array([0.3, 0.2, -0.4, 0.1, 0.5, -0.3, 0.6])  # so that no axes are parallel
BASE = MACHINE.base_poses(ARM[None])[0]
NOISE_M = 0.0003


def joints(bends_rad):
    return np.r_[ARM, ROBOT.tendons.pulls(RADIUS_M * bends_rad)]


def tip_m(bends_rad):
    return MACHINE.tips(joints(bends_rad)[None])[0]


def new_estimator():
    return BendErrorEstimator(MACHINE, np.zeros(3), np.zeros(6))


def weave_rad(time_s):
    """Bends that each swing at a rate of their own."""
    return 0.5 * np.sin(np.array([0.9, 1.3, 1.7, 2.1, 2.5, 2.9]) * time_s + np.arange(6))


def watch(estimator, times_s, true_tip_m, plan_rad=weave_rad):
    """Teaches it a tip that is a function of time, and returns by how much it missed each time."""
    generator, misses_m = np.random.default_rng(0), []
    for time_s in times_s:
        prediction = estimator.predict(time_s, joints(plan_rad(time_s)), plan_rad(time_s))
        misses_m.append(np.linalg.norm(prediction.tip_m - true_tip_m(time_s)))
        estimator.learn(prediction, true_tip_m(time_s) + generator.normal(0, NOISE_M, 3), NOISE_M)
    return np.array(misses_m)


def weak_tip_m(time_s):
    return tip_m(0.85 * weave_rad(time_s))


@pytest.fixture(scope="module")
def taught():
    """An estimator that has watched a robot which bends 15 % too little, until 8 s."""
    estimator = new_estimator()
    watch(estimator, np.linspace(0, 8, 161), weak_tip_m)
    return estimator


def test_the_first_prediction_is_the_model_with_the_known_offsets_and_the_marker_on_its_tip():
    bends_rad, offsets_rad = weave_rad(1.0), np.linspace(-0.1, 0.1, 6)
    estimator = BendErrorEstimator(MACHINE, np.array([0, 0, 0.008]), offsets_rad)
    prediction = estimator.predict(5.0, joints(bends_rad), bends_rad)
    backbone_m = MACHINE.backbones(joints(bends_rad + offsets_rad)[None])[0]
    ahead = (backbone_m[-1] - backbone_m[-2]) / np.linalg.norm(backbone_m[-1] - backbone_m[-2])
    assert prediction.bends_rad == pytest.approx(bends_rad, abs=1e-12)
    assert prediction.tip_m == pytest.approx(backbone_m[-1], abs=1e-12)
    assert prediction.marker_m == pytest.approx(backbone_m[-1] + 0.008 * ahead, abs=2e-4)


def test_the_derivatives_are_those_of_finite_differences(taught):
    bends_rad, step = weave_rad(8.0), 1e-5

    def predict(nudge):
        estimator = copy(taught)
        estimator.weights = taught.weights + nudge
        return estimator.predict(8.0, joints(bends_rad), bends_rad)

    def differences(function, size):
        return np.transpose([function(n) - function(-n) for n in step * np.eye(size)]) / (2 * step)

    true_rad = bends_rad + taught.error_rad(bends_rad, bends_rad, BASE)
    by_weights = differences(lambda nudge: predict(nudge).tip_m, len(taught.weights))
    by_bends = differences(lambda nudge: tip_m(true_rad + nudge), 6)
    assert predict(0).tip_m == pytest.approx(tip_m(true_rad) + taught.shift_m, abs=1e-12)
    assert predict(0).by_weights == pytest.approx(by_weights, abs=1e-6)
    assert predict(0).tip_by_bends == pytest.approx(by_bends, abs=1e-5)


def square_root(covariance):
    variances, axes = np.linalg.eigh(covariance)
    return axes[:, variances > 1e-12] * np.sqrt(variances[variances > 1e-12])


def test_the_filter_ends_where_least_squares_over_all_samples_at_once_does():
    """The unknowns u are standard normal: the first weights and each step's noise, with w = B u."""
    estimator, times_s = new_estimator(), [1.0, 1.02, 1.1, 1.15, 1.6, 1.7]
    model, deviation_m = estimator.model, np.hypot(NOISE_M, 0.0002)
    weights_by_unknowns = np.delete(np.eye(model.size), model.blocks.drifts, axis=1)  # B
    rows, targets = [], []
    for before_s, time_s in zip([times_s[0], *times_s], times_s, strict=False):
        bent_rad = np.linalg.norm(weave_rad(time_s) - weave_rad(before_s))
        noise = square_root(model.process_noise(time_s - before_s, bent_rad))
        weights_by_unknowns = np.c_[
            model.transition(time_s - before_s) @ weights_by_unknowns, noise
        ]
        prediction = estimator.predict(time_s, joints(weave_rad(time_s)), weave_rad(time_s))
        jacobian, marker_m = prediction.by_weights, weak_tip_m(time_s)
        rows.append(jacobian @ weights_by_unknowns / deviation_m)
        targets.append(
            (marker_m - prediction.marker_m + jacobian @ estimator.weights) / deviation_m
        )
        estimator.learn(prediction, marker_m, NOISE_M)

    count = weights_by_unknowns.shape[1]
    padded = [np.pad(row, [(0, 0), (0, count - row.shape[1])]) for row in rows]
    solver = weights_by_unknowns @ np.linalg.pinv(np.vstack([*padded, np.eye(count)]))
    weights = solver @ np.concatenate([*targets, np.zeros(count)])
    assert estimator.weights == pytest.approx(weights, abs=1e-9)
    assert estimator.covariance == pytest.approx(solver @ solver.T, abs=1e-9)


def test_learning_reports_how_far_it_moved_the_tip():
    estimator, bends_rad = new_estimator(), weave_rad(0.0)
    before = estimator.predict(0.0, joints(bends_rad), bends_rad)
    moved_m = estimator.learn(before, before.marker_m + 0.0005, NOISE_M)
    after = estimator.predict(0.0, joints(bends_rad), bends_rad)
    assert moved_m == pytest.approx(after.tip_m - before.tip_m, abs=1e-5)


def test_a_marker_that_is_where_it_was_predicted_teaches_nothing():
    estimator = BendErrorEstimator(MACHINE, np.array([0, 0.005, 0.008]), np.zeros(6))
    prediction = estimator.predict(0.0, joints(weave_rad(0.0)), weave_rad(0.0))
    estimator.learn(prediction, prediction.marker_m, NOISE_M)
    assert not estimator.weights.any()


def test_a_learnt_gain_foretells_the_tip_in_poses_that_were_never_seen():
    estimator, raw_m, left_m = new_estimator(), [], []
    watch(estimator, np.linspace(0, 32, 641), weak_tip_m)
    for bends_rad in np.random.default_rng(1).uniform(-0.5, 0.5, (20, 6)):
        true_m = tip_m(0.85 * bends_rad)
        estimated_m = tip_m(bends_rad + estimator.error_rad(bends_rad, bends_rad, BASE))
        raw_m.append(np.linalg.norm(tip_m(bends_rad) - true_m))
        left_m.append(np.linalg.norm(estimated_m + estimator.shift_m - true_m))
    assert np.mean(left_m) < 0.001 and np.mean(raw_m) > 0.008


def test_friction_is_learnt_as_a_lag_that_turns_round_with_the_plan():
    lag_rad = np.tile([0.03, 0], 3)

    def plan_rad(time_s):
        return np.tile([0.5 * np.sin(2 * time_s), 0], 3)

    def lagging_tip_m(time_s):
        """Dahl's friction: the lag builds up, and after each reversal turns round, over 0.1 rad."""
        bend_rad, direction = plan_rad(time_s)[0], np.sign(np.cos(2 * time_s))
        share = direction * (1 - 2 * np.exp(-(0.5 + direction * bend_rad) / 0.1))
        if time_s < np.pi / 4:  # the first stroke starts with no lag
            share = 1 - np.exp(-bend_rad / 0.1)
        return tip_m(plan_rad(time_s) - share * lag_rad)

    estimator = new_estimator()
    watch(estimator, np.linspace(0, 3 * np.pi, 190), lagging_tip_m, plan_rad)  # it ends straight
    onwards_rad, back_rad = (
        estimator.error_rad(np.zeros(6), np.tile([x, 0], 3), BASE) for x in (0.5, -0.5)
    )
    true_m = tip_m(-lag_rad) - tip_m(lag_rad)  # 17 mm
    assert tip_m(onwards_rad) - tip_m(back_rad) == pytest.approx(true_m, abs=0.001)


def test_a_tip_beyond_the_straight_robots_reach_is_put_down_to_a_shift():
    estimator, shift_m = new_estimator(), 0.003 * BASE[:3, 2]
    beyond_m = tip_m(np.zeros(6)) + shift_m
    watch(estimator, np.linspace(0, 2, 40), lambda _: beyond_m, lambda _: np.zeros(6))
    assert estimator.shift_m == pytest.approx(shift_m, abs=3e-4)


def test_the_drift_is_what_the_error_gains_until_the_next_prediction(taught):
    later, bends_rad = copy(taught), weave_rad(8.0)
    later.predict(8.1, joints(bends_rad), bends_rad)
    before_rad, after_rad = (e.error_rad(bends_rad, bends_rad, BASE) for e in (taught, later))
    assert np.abs(after_rad - before_rad).max() > 1e-5
    assert taught.drift_rad(8.1) == pytest.approx(after_rad - before_rad, abs=1e-12)


def test_a_new_insertion_inherits_most_of_the_robots_own_errors_and_nothing_else(taught):
    heir, fresh, blocks = new_estimator(), new_estimator(), taught.model.blocks
    heir.inherit(taught)
    own = np.r_[blocks.gains, blocks.lags, blocks.sag]
    # The errors of two insertions are taken to have a correlation of √0.85.
    carried = np.diag(np.sqrt(0.85) * np.isin(np.arange(len(heir.weights)), own))
    covariance = fresh.covariance + carried @ (taught.covariance - fresh.covariance) @ carried
    assert heir.weights == pytest.approx(carried @ taught.weights, abs=1e-12)
    assert heir.covariance == pytest.approx(covariance, abs=1e-12)
    assert watch(heir, [1.0], weak_tip_m) < 0.25 * watch(fresh, [1.0], weak_tip_m)


@pytest.mark.parametrize(("rest_s", "counted_s"), [(0.3, 0.3), (3600.0, 1.0)])
def test_carrying_on_is_like_never_stopping_and_a_long_rest_counts_as_a_second(
    taught, rest_s, counted_s
):
    resumed, unbroken, bends_rad = new_estimator(), copy(taught), weave_rad(8.05)
    resumed.carry_on(taught, 8 + rest_s)
    found = resumed.predict(8 + rest_s, joints(bends_rad), bends_rad)
    expected = unbroken.predict(8 + counted_s, joints(bends_rad), bends_rad)
    assert found.tip_m == pytest.approx(expected.tip_m, abs=1e-12)
    assert resumed.covariance == pytest.approx(unbroken.covariance, abs=1e-9)


def test_the_swings_of_two_segments_add_up_even_where_their_motions_cancel():
    tip_by_bends = np.kron([0.1, 0.05], np.eye(3)[:, :2])
    assert swing_m(tip_by_bends, np.array([0.3, 0.4, -0.6, -0.8])) == pytest.approx(0.1, abs=1e-12)

"""Motions of a straight robot along z, with tips that are free, held, or pressed on a wall."""

import numpy as np
import pytest

from ftl_planner_ros.tracking.contact import ContactDetector, ContactSample

X, Y, Z = np.eye(3)
TIP_BY_BENDS = 0.1 * np.c_[X, Y]
STEP_S = 0.02
TIMES_S = np.arange(0, 4, STEP_S)


def still(_time_s):
    return np.zeros(3)


def advancing(time_s):
    return 0.01 * time_s * Z


def pushing(time_s):
    return 0.01 * time_s * X


def watch(tip, aim, learnt=still, reckoned=None, bending_rad_s=0.0, noise_m=0.0, detector=None):
    """Takes functions of time. Returns the time of the first blockage and that, or else None."""
    detector, generator = detector or ContactDetector(), np.random.default_rng(0)
    for t in TIMES_S:
        tip_m, planned_rad = tip(t) + generator.normal(0, noise_m, 3), bending_rad_s * t * X[:2]
        sample = ContactSample(
            t, tip_m, aim(t), learnt(t), (reckoned or aim)(t), np.zeros(2), planned_rad
        )
        if blockage := detector.note(sample, TIP_BY_BENDS, noise_m):
            return t, blockage
    return None


@pytest.mark.parametrize("noise_m", [0.0, 0.001])
def test_a_tip_that_follows_with_a_steady_error_is_free(noise_m):
    assert watch(lambda t: advancing(t) + 0.006 * X, advancing, noise_m=noise_m) is None


def test_a_held_tip_is_found_before_the_plan_has_gone_7_mm_further():
    time_s, (cause, last_free) = watch(lambda t: advancing(min(t, 1.0)), advancing)
    # The window of 7 mm may begin with 1.75 mm of free motion.
    assert time_s == pytest.approx(1.525, abs=1.5 * STEP_S)
    assert last_free.time_s == pytest.approx(0.825, abs=1.5 * STEP_S)
    assert cause.startswith("it moved 1.6 mm where it should move 7.")


def test_a_noisy_tracker_lengthens_the_window_and_does_not_hide_a_held_tip():
    time_s, _ = watch(still, advancing, noise_m=0.001)
    assert time_s == pytest.approx(1.1, abs=1.5 * STEP_S)


def test_a_tip_that_friction_holds_for_5_mm_at_a_time_is_free():
    assert watch(lambda t: advancing(t - t % 0.5), advancing) is None


def test_a_tip_that_jumps_back_by_6_mm_and_goes_on_is_free():
    assert watch(lambda t: advancing(t) - 0.006 * Z * (t > 1), advancing) is None


def test_a_tip_that_the_correction_itself_holds_back_is_free():
    assert watch(still, advancing, reckoned=lambda t: 0.5 * advancing(t)) is None


def test_16_mm_of_correction_that_gain_nothing_show_a_wall():
    time_s, (cause, last_free) = watch(lambda _: 0.003 * X, still, pushing)
    assert time_s == pytest.approx(1.6, abs=1.5 * STEP_S)
    assert (cause, last_free.time_s) == ("16 mm of correction left it 3.0 mm off", 0)


@pytest.mark.parametrize(
    ("tip", "learnt"),
    [
        (lambda t: 0.004 * np.exp(-0.4 * t) * X, pushing),
        (lambda t: (0.03 - 0.002 * t) * X, pushing),
        (lambda _: 0.0003 * X, pushing),
        (lambda _: 0.003 * Z, advancing),
        (lambda _: 0.003 * Y, pushing),
        (lambda _: -0.003 * X, pushing),
    ],
    ids=["shrinks by shares", "shrinks by millimetres", "tiny", "along", "aside", "overshot"],
)
def test_a_growing_correction_is_not_futile_against_an_error_like_this(tip, learnt):
    assert watch(tip, still, learnt) is None


def test_an_error_that_changes_side_starts_the_count_again():
    def tip(time_s):
        angle = np.radians(100) * min(time_s, 1.0)
        return 0.003 * (np.cos(angle) * X + np.sin(angle) * Y)

    _, (_, last_free) = watch(tip, still, lambda t: 0.01 * t * Y)
    assert last_free.time_s == pytest.approx(1.0, abs=0.05)


def test_one_stray_sample_on_the_path_does_not_start_the_count_again():
    time_s, _ = watch(lambda t: 0.003 * X * (t != TIMES_S[40]), still, pushing)
    assert time_s == pytest.approx(1.6, abs=1.5 * STEP_S)


def test_the_plans_bending_excuses_a_correction_but_leaves_a_suspicion():
    # The bends swing the tip by 10 mm/s, of which 4 are excused, so 16 mm take 16 / 6 s.
    time_s, _ = watch(lambda _: 0.003 * X, still, pushing, bending_rad_s=0.1)
    assert time_s == pytest.approx(16 / 6, abs=1.5 * STEP_S)
    detector = ContactDetector()
    assert watch(lambda _: 0.003 * X, still, pushing, bending_rad_s=0.3, detector=detector) is None
    assert detector.suspicion.cause == "40 mm of correction left it 3.0 mm off"


def test_far_from_the_path_bending_excuses_only_14_mm():
    time_s, _ = watch(lambda _: 0.006 * X, still, pushing, bending_rad_s=0.3)
    assert time_s == pytest.approx(3.0, abs=1.5 * STEP_S)


def test_the_excuse_and_the_suspicion_end_when_the_tip_is_back_on_the_path():
    def watch_with(tip, detector=None):
        return watch(tip, still, pushing, bending_rad_s=0.1, detector=detector)

    detector = ContactDetector()
    assert watch_with(lambda t: 0.003 * X * (t < 2), detector) is None
    assert detector.suspicion is None
    time_s, _ = watch_with(lambda t: 0.003 * X * (t > 1))
    assert time_s == pytest.approx(1 + 16 / 6, abs=2 * STEP_S)

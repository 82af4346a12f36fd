"""Calibration on synthetic recordings of a robot whose true parameters are known."""

import mujoco
import numpy as np
import pytest
import yaml
from matplotlib.image import imread
from typer.testing import CliRunner

from ftl_planner_ros.calibration.calibrate import calibrate, rmse
from ftl_planner_ros.calibration.holdout import choose_held_out
from ftl_planner_ros.calibration.lag import estimate_lag
from ftl_planner_ros.calibration.recording import Recording, read_recording
from ftl_planner_ros.cli.commands import app
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.robot.robot import Robot

from helpers.folders import FIXTURES
from helpers.prb_robots import random_q, single_segment_sweeps, small_robot

TRACKER_OFFSET_M = np.array([0.3, -0.02, 0.1])
NOISE_M = 2e-4
HEADER = (
    "pattern_label," + "".join(f"servo_{i}_mm," for i in (4, 3, 9, 5, 2, 8)) + "tip_x,tip_y,tip_z"
)


@pytest.fixture(scope="module")
def truth():
    """Turned far from the nominal robot's x axis, and a little different in every parameter."""
    return small_robot(
        offsets_rad=(2.6, 3.2),
        bending_stiffness_n_m2=[0.0017, 0.0023],
        tendon_stiffness_n_m=[4000, 7000],
        pretension_n=[0.5, 1, 0, 3, 2, 2.5],
        tendon_angle_errors_rad=[0.05, -0.03, -0.02, 0.0, 0.04, -0.04],
        tendon_radius_scales=[0.95, 1.0],
        pull_gains=[1.02, 0.98, 1.0, 0.96, 0.97, 1.0],
        base_tilt_rad=[0.04, -0.03],
    )


@pytest.fixture(scope="module")
def recording(truth):
    pulls, labels = single_segment_sweeps(truth)
    noise = np.random.default_rng(0).normal(0, NOISE_M, (len(pulls), 3))
    return Recording(pulls, truth.tip_from_pulls(pulls) + TRACKER_OFFSET_M + noise, labels)


def write_csv(path, recording, header=HEADER):
    values_mm = 1e3 * np.hstack([recording.pulls_m, recording.tips_m])
    rows = zip(recording.labels, values_mm, strict=True)
    lines = [",".join([label, *(f"{value:.6f}" for value in row)]) for label, row in rows]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def ftl(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def error_on_new_motions(robot, truth):
    """With both segments bent at once, which the recording never shows."""
    pulls = truth.tendons.pulls(random_q(truth, 200, share=0.55))
    return rmse(robot.tip_from_pulls(pulls) - truth.tip_from_pulls(pulls))


def run(recording):
    return calibrate(small_robot().config, recording, choose_held_out(recording))


@pytest.fixture(scope="module")
def result(recording):
    return run(recording)


def test_the_command_writes_a_robot_that_predicts_new_motions(tmp_path, truth, recording, result):
    nominal, out = tmp_path / "nominal.yaml", tmp_path / "fitted.yaml"
    nominal.write_text(yaml.safe_dump(small_robot().config.model_dump(mode="json")))
    table = ftl(
        "calibrate", write_csv(tmp_path / "r.csv", recording), "--robot", nominal, "--out", out
    )
    nominal.unlink()
    fitted = Robot.from_config(out)
    assert error_on_new_motions(small_robot(), truth) > 0.02
    assert error_on_new_motions(fitted, truth) < 5e-4
    np.testing.assert_allclose(fitted.config.tendons.segment_offsets_rad, [2.6, 3.2], atol=0.02)

    rows, before_mm, after_mm = map(float, table.split("Held out ")[1].split()[:3])
    assert rows == 24
    assert "tendons by 149°, 155°" in table
    assert before_mm == pytest.approx(1e3 * rmse(result.held_out.before_m), abs=0.006)
    assert after_mm == pytest.approx(1e3 * rmse(result.held_out.after_m), abs=0.006)
    assert imread(tmp_path / "fitted_errors.png").std() > 0

    ftl("mjcf", "--robot", out, "--out", tmp_path / "fitted.xml")
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "fitted.xml"))
    data, pulls = mujoco.MjData(model), fitted.tendons.pulls(random_q(fitted, 1))
    data.ctrl = pulls[0]
    mujoco.mj_step(model, data, round(3 / model.opt.timestep))
    assert np.linalg.norm(data.site("tip").xpos - fitted.tip_from_pulls(pulls)[0]) < 1e-7


def test_a_longer_robot_is_told_and_its_length_fitted_on_request(truth, recording):
    lengths_m = [1.2 * length_m for length_m in truth.config.segment_lengths_m]
    longer = Robot(truth.config.model_copy(update={"segment_lengths_m": lengths_m}))
    rows = Recording(recording.pulls_m, longer.tip_from_pulls(recording.pulls_m), recording.labels)
    with pytest.raises(FileError, match=r"length does not fit the recording.*--fit-lengths"):
        run(rows)
    fitted = calibrate(small_robot().config, rows, choose_held_out(rows), lengths=True).config
    assert sum(fitted.segment_lengths_m) == pytest.approx(sum(lengths_m), rel=0.02)


def test_the_lag_of_the_tips_is_found():
    def tips_m(times_s):
        return 0.05 * np.sin(np.outer(times_s, [1.0, 0.7, 0.2]))

    times_s = np.arange(0, 60, 0.1)
    late = Recording(np.zeros((600, 6)), tips_m(times_s - 0.17) + 0.3, None, times_s)
    lag = estimate_lag(late, tips_m(times_s))
    assert lag.lag_s == pytest.approx(0.17) and lag.rmse_m < 0.001


def test_the_fit_leaves_the_noise_and_does_not_fit_it(result):
    assert rmse(result.all_rows.after_m) == pytest.approx(np.sqrt(3) * NOISE_M, rel=0.1)


def test_tracker_glitches_do_not_spoil_the_fit(truth, recording):
    tips = recording.tips_m.copy()
    tips[[5, 40, 77]] += [0.03, 0.0, -0.02]
    result = run(Recording(recording.pulls_m, tips, recording.labels))
    assert error_on_new_motions(Robot(result.config), truth) < 5e-4
    np.testing.assert_allclose(result.tracker_offset_m, TRACKER_OFFSET_M, atol=1.5e-3)


def test_held_out_rows_have_no_say_in_their_own_prediction(recording, result):
    held_out, shift = choose_held_out(recording), np.array([0.004, 0.0, 0.0])
    moved = Recording(
        recording.pulls_m, recording.tips_m + held_out[:, None] * shift, recording.labels
    )
    difference = result.held_out.after_m - run(moved).held_out.after_m
    np.testing.assert_allclose(difference - shift, 0, atol=1e-12)


def test_tendons_in_the_wrong_order_are_refused(recording):
    mirrored = recording.pulls_m[:, [0, 2, 1, 3, 5, 4]]
    with pytest.raises(FileError, match=r"leaves an error.* tendon order"):
        run(Recording(mirrored, recording.tips_m, recording.labels))


def test_pulls_that_buckle_the_robot_are_refused(recording):
    with pytest.raises(FileError, match="beyond the robot"):
        run(Recording(recording.pulls_m + 0.05, recording.tips_m, recording.labels))


def test_a_tip_that_stands_still_is_refused(recording):
    with pytest.raises(FileError, match="moves by only"):
        run(Recording(recording.pulls_m, recording.tips_m / 1000, recording.labels))


def test_repetitions_and_pauses_are_held_out_with_their_pattern():
    forms = ("rep1_{}", "rep1_{}_hold", "rep2_{}")
    labels = np.array([form.format(f"dir{i}") for form in forms for i in range(20)], dtype=object)
    held_out = choose_held_out(Recording(np.zeros((60, 6)), np.zeros((60, 3)), labels))
    by_form = held_out.reshape(3, 20)
    assert (by_form == by_form[0]).all()
    assert held_out.sum() == 15


@pytest.mark.parametrize("labels", [[""] * 100, [f"row{i}" for i in range(100)]])
def test_without_patterns_runs_of_rows_are_held_out(labels):
    rows = Recording(np.zeros((100, 6)), np.zeros((100, 3)), np.array(labels, dtype=object))
    assert sorted(choose_held_out(rows).reshape(20, 5).sum(axis=1)) == [0] * 15 + [5] * 5


def test_rows_are_held_out_by_label(recording):
    np.testing.assert_array_equal(choose_held_out(recording, "SEG2"), np.arange(96) >= 48)
    for text, count in (("pair", 0), ("seg", 96)):
        with pytest.raises(InvalidOptionError, match=f"{count} of 96 rows"):
            choose_held_out(recording, text)


def test_servo_columns_keep_their_order_and_tendon_columns_their_numbers(
    tmp_path, truth, recording
):
    read = read_recording(write_csv(tmp_path / "r.csv", recording), truth)
    np.testing.assert_allclose(read.pulls_m, recording.pulls_m, atol=1e-9)
    np.testing.assert_allclose(read.tips_m, recording.tips_m, atol=1e-9)
    tendons = "".join(f"Tendon {i} (mm)," for i in range(6, 0, -1))
    header = f"Label,{tendons}Tip X (cm),Tip Y (cm),Tip Z (cm)"
    in_cm = Recording(recording.pulls_m[:, ::-1], recording.tips_m / 10, recording.labels)
    read = read_recording(write_csv(tmp_path / "r.csv", in_cm, header), truth)
    np.testing.assert_allclose(read.pulls_m, recording.pulls_m, atol=1e-9)
    np.testing.assert_allclose(read.tips_m, recording.tips_m, atol=1e-8)
    np.testing.assert_array_equal(read.labels, recording.labels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("servo_9_mm", "load", "has 6 tendons, and 5 columns"),
        ("servo_9_mm", "servo_4_mm", "2 columns are named"),
        ("tip_z", "height", "no column is named 'tip_z'"),
        ("_mm", "", "has no unit of length"),
        ("tip_z", "tip_z (deg)", "has no unit of length"),
        ("_mm", "_m", "line 2: the pull is"),
    ],
)
def test_a_bad_header_is_explained(tmp_path, truth, recording, old, new, message):
    with pytest.raises(FileError, match=message):
        read_recording(write_csv(tmp_path / "r.csv", recording, HEADER.replace(old, new)), truth)


def test_too_few_rows_are_refused(tmp_path, truth, recording):
    with pytest.raises(FileError, match="10 rows"):
        read_recording(write_csv(tmp_path / "r.csv", recording.rows(np.arange(10))), truth)


def test_the_command_refuses_another_model_and_spares_the_recording(tmp_path, recording):
    path = write_csv(tmp_path / "r.csv", recording)
    with pytest.raises(InvalidOptionError, match="needs 'prb'"):
        ftl("calibrate", path, "--robot", "fr3_pcc", "--out", tmp_path / "robot.yaml")
    with pytest.raises(InvalidOptionError, match=r"ends in \.yaml"):
        ftl("calibrate", path, "--out", path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_robot_file_from_release_0_1_keeps_its_meaning(truth):
    """Written by `ftl calibrate` from this file's recording."""
    robot = Robot.from_config(FIXTURES / "calibrated_robot_v1.yaml")
    assert error_on_new_motions(robot, truth) < 5e-4

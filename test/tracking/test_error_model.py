"""Each kind of error does to the bends what its name says, and changes as its equation says."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from ftl_planner_ros.robot.poses import make_poses
from ftl_planner_ros.tracking.error_model import OFFSET_RAD, SHIFT_M, BendErrorModel, next_heading

MODEL = BendErrorModel(3)
BLOCKS = MODEL.blocks
NO_HEADING = np.zeros((3, 2))


@pytest.mark.parametrize("segments", [1, 2, 3, 4])
def test_the_blocks_hold_each_weight_once(segments):
    model = BendErrorModel(segments)
    indices = np.arange(model.size)
    assert np.concatenate([indices[block] for block in model.blocks]).tolist() == list(indices)
    features = model.features(np.ones(2 * segments), np.ones((segments, 2)), np.eye(4))
    assert features.shape == (2 * segments, model.size)


@pytest.mark.parametrize(
    "error_by_bends",
    [
        np.diag([0, 0, 1, 1, 0, 0]),
        np.kron(np.diag([1, 0, 0]), [[0, -1], [1, 0]]),
        np.kron(np.outer([0, 0, 1], [1, 0, 0]), np.eye(2)),
        np.kron([[1, 0, 0], [-1, 0, 0], [0, 0, 0]], [[1, 0], [0, -1]]),
    ],
    ids=["gain", "turn", "coupling", "skew that the next segment takes back"],
)
def test_one_set_of_gains_gives_this_error_in_every_pose(error_by_bends):
    poses_rad = np.random.default_rng(0).normal(size=(20, 6))
    design = np.vstack([MODEL.features(c, NO_HEADING, np.eye(4)) for c in poses_rad])
    design, errors_rad = design[:, BLOCKS.gains], (poses_rad @ error_by_bends.T).ravel()
    weights = np.linalg.lstsq(design, errors_rad, rcond=None)[0]
    assert design @ weights == pytest.approx(errors_rad, abs=1e-9)


def test_a_level_robot_sags_downwards_and_most_at_its_base_and_an_upright_one_does_not():
    level = Rotation.from_euler("YZ", [np.pi / 2, 0.7]).as_matrix()
    sags_rad = [
        MODEL.features(np.zeros(6), NO_HEADING, make_poses(rotation, np.ones(3)))[:, BLOCKS.sag]
        for rotation in (level, np.eye(3))
    ]
    in_arm_rad = sags_rad[0].reshape(3, 2) @ level[:, :2].T
    moments = np.array([2.5, 1.5, 0.5]) ** 2  # at the segments' middles
    assert in_arm_rad == pytest.approx(np.outer(moments / moments[0], [0, 0, -0.03]), abs=1e-12)
    assert not sags_rad[1].any()


@pytest.mark.parametrize("elapsed_s", [0.0, 0.02, 1.0])
def test_the_transition_is_the_exponential_of_the_drifts_equation(elapsed_s):
    rates = np.zeros((MODEL.size, MODEL.size))
    rates[BLOCKS.offsets, BLOCKS.drifts] = np.eye(6)
    rates[BLOCKS.drifts, BLOCKS.drifts] = -np.eye(6) / 0.25
    assert MODEL.transition(elapsed_s) == pytest.approx(expm(rates * elapsed_s), abs=1e-12)


def test_time_unsettles_the_offsets_and_the_shift_as_a_random_walk():
    deviations = np.zeros(MODEL.size)
    deviations[BLOCKS.offsets], deviations[BLOCKS.shift] = 0.04 / OFFSET_RAD, 0.0006 / SHIFT_M
    assert MODEL.process_noise(4.0, 0.0) == pytest.approx(np.diag(deviations**2), abs=1e-12)


def test_bending_unsettles_the_offsets_as_slipping_tendons_would_and_starts_a_drift():
    generator = np.random.default_rng(0)
    slips_rad, own_rad = (generator.normal(0, size, (20_000, 3, 2)) for size in (0.03, 0.015))
    offsets_rad = (np.diff(slips_rad, axis=1, prepend=0) + own_rad).reshape(-1, 6)
    noise = OFFSET_RAD**2 * MODEL.process_noise(0.0, 1.0)
    assert noise[BLOCKS.offsets, BLOCKS.offsets] == pytest.approx(np.cov(offsets_rad.T), abs=1e-4)
    assert noise[BLOCKS.drifts, BLOCKS.drifts] == pytest.approx(0.25**2 * np.eye(6), abs=1e-12)
    assert not noise[BLOCKS.lasting].any()


def test_the_heading_relaxes_towards_the_bending_and_stays_in_a_segment_that_rests():
    heading, change_rad = np.array([[1.0, 0], [0, 0.5]]), np.array([-0.09, 0.12, 0, 0])
    relaxed = solve_ivp(lambda _, h: ([-0.6, 0.8] - h) / 0.1, (0, 0.15), heading[0], rtol=1e-8)
    expected = np.array([relaxed.y[:, -1], heading[1]])
    assert next_heading(heading, change_rad) == pytest.approx(expected, abs=1e-5)

import numpy as np
import pytest

from ftl_planner_ros.api import Robot
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.config import PoseConfig, TendonConfig
from ftl_planner_ros.robot.poses import rotations_about_z
from ftl_planner_ros.robot.symmetry import turn_clarke

from helpers import oracle
from helpers.planners import changed


@pytest.mark.parametrize("lengths", [[0.7], [1.0, 0.01], [0.5, 1.0, 0.8], [0.3] * 7])
@pytest.mark.parametrize("size", [0.0, 1e-12, 1e-6, 0.35])
def test_shapes_are_products_of_exponentials(lengths, size):
    robot = changed("paper", segment_lengths_m=lengths, backbone_intervals=23)
    q = np.random.default_rng(0).uniform(-size, size, (3, 2 * len(lengths)))
    shapes = robot.shapes(q)
    for row, points, rotation in zip(q, *shapes, strict=True):
        poses = [oracle.pcc_pose(robot.config, row, s) for s in np.linspace(0, sum(lengths), 24)]
        np.testing.assert_allclose(points, [pose[:3, 3] for pose in poses], atol=1e-12)
        np.testing.assert_allclose(rotation, poses[-1][:3, :3], atol=1e-12)


def test_derivatives_match_central_differences():
    robot = Robot.from_config("fr3_pcc")
    q = np.vstack([np.zeros(6), np.random.default_rng(1).uniform(-0.005, 0.005, (4, 6))])
    derivatives = robot.linearize(q)[1]
    for i, step in enumerate(1e-7 * np.eye(6)):
        expected = (robot.shapes(q + step).points - robot.shapes(q - step).points) / 2e-7
        np.testing.assert_allclose(derivatives[:, i], expected, atol=1e-4)


def test_turning_the_pairs_turns_the_shape():
    robot, generator = Robot.from_config("paper"), np.random.default_rng(2)
    q, angles = generator.uniform(-0.3, 0.3, (5, 6)), generator.uniform(-3, 3, 5)
    expected = robot.shapes(q).points @ rotations_about_z(-angles)
    np.testing.assert_allclose(robot.shapes(turn_clarke(q, angles)).points, expected, atol=1e-12)


def test_a_tendon_is_pulled_by_every_segment_that_it_passes():
    robot = Robot.from_config("fr3_pcc")
    q = np.random.default_rng(3).uniform(-0.004, 0.004, 6)
    expected = []
    for segment in range(3):
        total = q.reshape(3, 2)[: segment + 1].sum(axis=0)
        for psi in np.radians(30 * segment + 120 * np.arange(3)):
            expected.append(total @ [np.cos(psi), np.sin(psi)])
    np.testing.assert_allclose(robot.tendons.pulls(q), expected, atol=1e-15)
    tip = oracle.pcc_pose(robot.config, q, 1.0)[:3, 3]
    np.testing.assert_allclose(robot.tip_from_pulls([expected])[0], tip, atol=1e-12)


def test_pulls_of_four_tendons_invert():
    tendons = changed("paper", tendons=TendonConfig(radius_m=0.2, per_segment=4)).tendons
    q = np.random.default_rng(4).normal(size=(5, 6))
    np.testing.assert_allclose(tendons.clarke(tendons.pulls(q) + 0.1), q, atol=1e-12)


@pytest.mark.parametrize("q", [np.zeros(6), np.zeros((1, 4)), np.zeros((1, 6, 1))])
def test_coordinates_of_another_size_are_refused(q):
    with pytest.raises(InvalidOptionError, match=r"\(n, 6\)"):
        Robot.from_config("fr3_pcc").shapes(q)


def test_another_mount_is_another_machine_with_the_same_shapes():
    config = Robot.from_config("fr3_pcc").config
    other = config.model_copy(update={"arm": config.arm.model_copy(update={"mount": PoseConfig()})})
    assert other.fingerprint() == config.fingerprint()
    assert other.machine_fingerprint() != config.machine_fingerprint()


@pytest.mark.parametrize("pulls", [np.zeros(9), np.zeros((2, 6)), np.full((1, 9), np.nan)])
def test_malformed_pulls_are_refused(pulls):
    with pytest.raises(InvalidOptionError, match=r"\(n, 9\)"):
        Robot.from_config("fr3_pcc").tip_from_pulls(pulls)

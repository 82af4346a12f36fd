"""The PRB model against MuJoCo, finite differences and beam theory."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import mujoco
import numpy as np
import pytest

from ftl_planner_ros.bench.prb_library import time_prb_library
from ftl_planner_ros.errors import FileError, InvalidOptionError, ModelError
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.robot.mjcf import to_mjcf
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.robot.symmetry import turn_clarke

from helpers.prb_robots import random_q, random_robot, small_robot

ROBOTS = {
    "fr3_prb": lambda: Robot.from_config("fr3_prb"),
    "1x4": lambda: random_robot(1, segments=1, per_segment=4),
    "2x5": lambda: random_robot(2, segments=2, per_segment=5),
    "4x3": lambda: random_robot(3, segments=4, per_segment=3),
}


@pytest.fixture(params=ROBOTS)
def robot(request):
    return ROBOTS[request.param]()


def settled(model, pulls):
    data = mujoco.MjData(model)
    data.ctrl = pulls
    mujoco.mj_step(model, data, round(2.5 / model.opt.timestep))
    assert np.abs(data.qvel).max() < 1e-6
    return data


def test_backbone_and_tip_rotation_agree_with_settled_mujoco(robot):
    model = mujoco.MjModel.from_xml_string(to_mjcf(robot.config))
    pulls = robot.tendons.pulls(random_q(robot, 6))
    # Half the rows also have slack and co-contraction, which no Clarke coordinates give.
    pulls[3:] += np.random.default_rng(1).uniform(-0.002, 0.001, pulls[3:].shape)
    shapes = robot.model.shapes_from_pulls(pulls)
    slack = 0
    for row, points, rotation in zip(pulls, *shapes, strict=True):
        data = settled(model, row)
        corners = np.vstack([data.xpos[1:], data.site("tip").xpos])
        depths = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        even = np.linspace(0, robot.length_m, len(points))
        expected = np.column_stack([np.interp(even, depths, axis) for axis in corners.T])
        assert np.linalg.norm(points - expected, axis=1).max() < 1e-7
        np.testing.assert_allclose(rotation.ravel(), data.site("tip").xmat, atol=1e-6)
        slack += np.sum(data.actuator_force == 0)
    assert 0 < slack < pulls.size


def test_derivatives_match_central_differences(robot):
    q, step = random_q(robot, 30), 1e-8
    points, derivatives = robot.linearize(q)
    np.testing.assert_array_equal(points, robot.shapes(q).points)
    for column, nudge in enumerate(step * np.eye(q.shape[1])):
        change = robot.shapes(q + nudge).points - robot.shapes(q - nudge).points
        np.testing.assert_allclose(derivatives[:, column], change / (2 * step), atol=1e-4)


def test_a_row_depends_on_no_other_row_call_or_thread(robot):
    q = random_q(robot, 200)
    together = robot.shapes(q).points
    np.testing.assert_allclose(robot.shapes(q[::-1]).points[::-1], together, rtol=0, atol=1e-12)
    with ThreadPoolExecutor(4) as pool:
        apart = list(pool.map(lambda rows: robot.shapes(rows).points, np.split(q, 40)))
    np.testing.assert_allclose(np.concatenate(apart), together, rtol=0, atol=1e-12)
    sent_to_a_worker = pickle.loads(pickle.dumps(robot))
    np.testing.assert_array_equal(sent_to_a_worker.shapes(q).points, together)


def test_one_tendon_bends_its_segment_as_beam_theory_says():
    """With the others slack, T = kp (pull - d theta) and theta = T d L / EI."""
    robot = small_robot(offsets_rad=(0.7, 0.0), links=13, pretension_n=0.0)
    pull, radius, length = 1e-5, 0.0045, 0.06
    per_newton = radius * length / 0.002
    expected = 6000 * pull * per_newton / (1 + 6000 * radius * per_newton)
    pulls = np.array([[pull, -0.01, -0.01, -0.01, -0.01, -0.01]])
    tangent = robot.model.shapes_from_pulls(pulls).tip_rotation[0, :, 2]
    np.testing.assert_allclose(tangent[:2], expected * np.array([np.cos(0.7), np.sin(0.7)]), 1e-3)


def test_slack_tendons_leave_the_backbone_straight():
    points = Robot.from_config("fr3_prb").model.shapes_from_pulls(np.full((1, 9), -0.01)).points[0]
    np.testing.assert_allclose(points, np.linspace([0, 0, 0], [0, 0, 0.1865], 61), atol=1e-14)


def test_fr3_prb_solves_beyond_its_limits_and_near_zero():
    robot = Robot.from_config("fr3_prb")
    q = np.vstack([random_q(robot, 3000, share=1.3), random_q(robot, 100, share=1e-9)])
    chords = np.linalg.norm(np.diff(robot.shapes(q).points, axis=1), axis=2)
    np.testing.assert_allclose(chords, robot.length_m / 60, rtol=1e-9)


def test_a_third_of_a_turn_is_nearly_a_symmetry():
    robot, third = small_robot(links=60), 2 * np.pi / 3
    q = random_q(robot, 50, share=0.3)
    tips, turned = (robot.shapes(x).points[:, -1] @ [1, 1j, 0] for x in (q, turn_clarke(q, third)))
    assert np.abs(turned - tips * np.exp(1j * third)).max() < 0.01 * np.abs(tips).max()


@pytest.mark.parametrize("pull_m", [0.05, np.nan])
def test_a_failed_solve_names_its_pulls(pull_m):
    pulls = np.array([[0.0] * 6, [pull_m] * 6])
    with pytest.raises(ModelError, match=rf"no stable shape for \[{pull_m}"):
        small_robot().model.shapes_from_pulls(pulls)


def test_no_rows_give_no_shapes():
    assert small_robot().tip_from_pulls(np.empty((0, 6))).shape == (0, 3)


def test_values_spread_over_a_segments_tendons():
    short, long = small_robot(pretension_n=[1, 4]), small_robot(pretension_n=[1, 1, 1, 4, 4, 4])
    q = random_q(short, 5)
    np.testing.assert_array_equal(short.shapes(q).points, long.shapes(q).points)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"pretension_n": [1, 2, 3]}, "pretension_n has 3 values; give 1 or 2 or 6"),
        ({"bending_stiffness_n_m2": [1] * 6}, "has 6 values; give 1 or 2"),
        ({"tendon_stiffness_n_m": -1}, "tendon_stiffness_n_m"),
        ({"pretension": 1}, "Did you mean 'pretension_n'"),
        ({"links": 1}, "a segment has no joint"),
        ({"links": 121}, "120"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(FileError, match=message):
        small_robot(**parameters)


def test_only_a_prb_robot_exports_to_mjcf():
    with pytest.raises(InvalidOptionError, match="needs 'prb'"):
        to_mjcf(load_config("fr3_pcc"))


def test_the_benchmark_settles_the_shapes_that_it_solves():
    timing = time_prb_library(small_robot(), size=60, sample=3)
    assert 0 < timing.worst_tip_gap_m < 2e-3

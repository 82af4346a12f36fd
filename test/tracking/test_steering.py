"""The steering against scipy's optimiser, and judged by the shapes that its corrections give."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, least_squares, minimize
from scipy.spatial.transform import Rotation

from ftl_planner_ros.robot.poses import make_poses, transform
from ftl_planner_ros.tracking.steering import (
    MOST_CORRECTION_RAD,
    SteeringProblem,
    _solve_quadratic_program,
    steer,
)

from helpers.motions import MACHINE

ROBOT = MACHINE.robot
RADIUS_M = ROBOT.config.tendons.radius_m
MOST_BEND_RAD = 0.985 * ROBOT.config.limits.bend_rad
MOST_PULL_M = 0.985 * ROBOT.config.limits.tendon_travel_m
CURVED_RAD = np.array([0.4, -0.2, -0.3, 0.5, 0.2, 0.6])
NO_TRACK = np.zeros((2, 3))


def backbone_m(bends_rad):
    return ROBOT.shapes(RADIUS_M * bends_rad[None]).points[0]


def problem_of(planned_rad, error_rad, **changes):
    """The whole robot is inserted, on a base that is where it was planned."""
    planned_rad, error_rad = np.atleast_2d(planned_rad), np.array(error_rad, float)
    problem = SteeringProblem(planned_rad, error_rad, np.eye(4), ROBOT.length_m, NO_TRACK)
    return problem._replace(**changes)


def settle(problem, free_base=False, steps=40):
    correction_rad = np.zeros(6)
    for _ in range(steps):
        step = steer(ROBOT, problem, correction_rad, free_base)
        correction_rad = step.correction_rad
        problem = problem._replace(planned_from_real=step.planned_from_real)
    return step


def tip_miss_across_m(problem, step):
    planned_m = backbone_m(problem.planned_rad[0])
    real_m = backbone_m(problem.planned_rad[0] + step.correction_rad + problem.error_rad)
    miss_m = transform(step.planned_from_real, real_m)[-1] - planned_m[-1]
    ahead_m = planned_m[-1] - planned_m[-2]
    return np.linalg.norm(np.cross(miss_m, ahead_m)) / np.linalg.norm(ahead_m)


@pytest.mark.parametrize("room", [100.0, 0.3, 0.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_constrained_minimum_is_the_one_that_scipy_finds(seed, room):
    generator = np.random.default_rng(seed)
    design, normals = generator.normal(size=(9, 6)), generator.normal(size=(8, 6))
    hessian, gradient = design.T @ design, 5 * generator.normal(size=6)
    rooms = normals @ generator.normal(size=6) + room  # feasible, though often not at zero
    expected = minimize(
        lambda s: (s @ hessian @ s / 2 + gradient @ s, hessian @ s + gradient),
        np.zeros(6),
        jac=True,
        method="SLSQP",
        constraints=LinearConstraint(normals, ub=rooms),
        tol=1e-12,
    )
    step = _solve_quadratic_program(hessian, gradient, normals, rooms)
    assert step == pytest.approx(expected.x, abs=1e-5)
    assert np.isclose(normals @ step, rooms).any() == (room < 100)


@pytest.mark.parametrize("free_base", [False, True])
@pytest.mark.parametrize("inserted", [0.4, 1.0])
def test_a_step_minimises_the_cost_of_the_real_shape_when_the_errors_are_small(inserted, free_base):
    generator, length_m = np.random.default_rng(0), ROBOT.length_m
    error_rad, correction_rad = generator.normal(0, 1e-4, (2, 6))
    turn_rad, shift_m = generator.normal(0, 1e-4, 3), generator.normal(0, 1e-5, 3)
    planned_m = backbone_m(CURVED_RAD)
    rows = np.linspace(len(planned_m) - 1, (1 - inserted) * (len(planned_m) - 1), 12)
    rows = rows.round().astype(int).clip(min=1)
    tangents = planned_m[rows] - planned_m[rows - 1]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)

    def residuals(step):
        bends_rad = correction_rad + error_rad + step[:6]
        turn, shift = np.array([turn_rad, shift_m]) + (step[6:].reshape(2, 3) if free_base else 0)
        real_m = Rotation.from_rotvec(turn).apply(backbone_m(CURVED_RAD + bends_rad)) + shift
        misses_m = (real_m - planned_m)[rows]
        across_m = np.cross(misses_m, tangents)
        body = 15 * across_m[0], misses_m[0] @ tangents[0], across_m[1:].ravel() / np.sqrt(12)
        effort = length_m * np.r_[0.02 * bends_rad, 0.035 * turn, 0.25 * step[:6]], 0.08 * shift
        return 1e5 * np.hstack([*body, *effort])

    best = least_squares(residuals, np.zeros(12 if free_base else 6), method="lm").x
    pose = make_poses(Rotation.from_rotvec(turn_rad).as_matrix(), shift_m)
    problem = problem_of(CURVED_RAD, error_rad, planned_from_real=pose, depth_m=inserted * length_m)
    step = steer(ROBOT, problem, correction_rad, free_base)
    turned_rad = Rotation.from_matrix(step.planned_from_real[:3, :3]).as_rotvec() - turn_rad
    shifted_m = step.planned_from_real[:3, 3] - shift_m
    found = np.r_[step.correction_rad - correction_rad, turned_rad, shifted_m]
    assert found == pytest.approx(np.pad(best, (0, 12 - len(best))), abs=2e-7)


@pytest.mark.parametrize("free_base", [False, True])
def test_with_room_the_bends_undo_their_error_and_the_base_stays(free_base):
    problem = problem_of(CURVED_RAD, [0.1, -0.05, 0.08, 0.1, -0.1, 0.05])
    step = settle(problem, free_base, steps=400)
    assert step.correction_rad == pytest.approx(-problem.error_rad, abs=0.01)
    assert step.planned_from_real == pytest.approx(np.eye(4), abs=0.005)
    assert tip_miss_across_m(problem, step) < 1e-5


def test_the_tip_is_put_right_on_a_base_that_is_far_from_its_place():
    pose = make_poses(Rotation.from_rotvec([0.05, -0.08, 0.5]).as_matrix(), np.full(3, 0.002))
    problem = problem_of(CURVED_RAD, np.zeros(6), planned_from_real=pose)
    assert tip_miss_across_m(problem, settle(problem, steps=3)) < 1e-4


def test_the_reported_miss_is_what_the_step_leaves():
    problem = problem_of(CURVED_RAD, np.full(6, 0.001))  # 0.4 mm at the tip, so nearly linear
    step = steer(ROBOT, problem, np.zeros(6), False)
    assert step.tip_miss_m == pytest.approx(tip_miss_across_m(problem, step), abs=1e-5)


def test_a_track_along_the_tips_own_direction_changes_nothing():
    before_m, tip_m = backbone_m(CURVED_RAD)[-2:]
    track_m = tip_m + np.outer([-20, 20], tip_m - before_m)
    problem = problem_of(CURVED_RAD, np.full(6, 0.05))
    on_track, without = settle(problem._replace(track_m=track_m), steps=1), settle(problem, steps=1)
    assert on_track.correction_rad == pytest.approx(without.correction_rad, abs=1e-9)


def test_a_bend_stops_at_its_limit_in_a_later_pose_and_the_other_segments_make_up():
    planned_rad = np.outer([1.5, 1.7], [0, 0, 0, 0, 0.6, 0.8])
    problem = problem_of(planned_rad, [0, 0, 0, 0, -0.12, -0.16])
    step = settle(problem)
    bend_rad = np.linalg.norm((planned_rad[1] + step.correction_rad)[4:])
    assert bend_rad == pytest.approx(MOST_BEND_RAD, abs=1e-4)
    assert tip_miss_across_m(problem, step) < 1e-4


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_tendon_stops_at_the_end_of_its_travel_in_a_later_pose(sign):
    towards_tendon = sign * np.tile(ROBOT.tendons.pull_per_clarke[-1, :2], 3)
    problem = problem_of(np.outer([1.0, 1.08], towards_tendon), -0.1 * towards_tendon)
    bends_rad = problem.planned_rad + settle(problem).correction_rad
    pulls_m = ROBOT.tendons.pulls(RADIUS_M * bends_rad)
    assert np.abs(pulls_m).max() == pytest.approx(MOST_PULL_M, abs=1e-9)


def test_a_correction_stops_at_its_bound_and_only_a_free_base_makes_up_the_miss_it_reports():
    problem = problem_of(np.zeros(6), [0.7, 0, 0.7, 0, 0.7, 0])
    fixed, free = settle(problem), settle(problem, free_base=True)
    sizes_rad = np.linalg.norm(fixed.correction_rad.reshape(3, 2), axis=1)
    assert sizes_rad == pytest.approx(MOST_CORRECTION_RAD, abs=1e-6)
    assert fixed.tip_miss_m == pytest.approx(tip_miss_across_m(problem, fixed), abs=1e-6)
    assert fixed.tip_miss_m > 0.02 and tip_miss_across_m(problem, free) < 1e-4


@pytest.mark.parametrize("late_m", [0.004, 0.008])
def test_a_late_tip_is_steered_onto_its_curved_track_and_not_onto_the_tangent(late_m):
    radius_m, angles = 0.02, np.linspace(-0.8, 0.4, 49)
    centre_m = np.array([radius_m, 0, ROBOT.length_m])
    track_m = centre_m + radius_m * np.c_[-np.cos(angles), 0 * angles, np.sin(angles)]
    behind = make_poses(np.eye(3), np.array([0, 0, -late_m]))
    problem = problem_of(np.zeros(6), np.zeros(6), planned_from_real=behind, track_m=track_m)
    tip_m = transform(behind, backbone_m(settle(problem).correction_rad))[-1]
    assert np.linalg.norm(tip_m - centre_m) == pytest.approx(radius_m, abs=5e-5)

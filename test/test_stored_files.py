"""Files that a release wrote must open whole in every later one. Never write these again."""

import numpy as np

from ftl_planner_ros.api import Planner, load_plan

from helpers.folders import FIXTURES
from helpers.planners import arc, bundled


def test_a_version_1_library_still_belongs_to_its_robot_and_plans():
    planner = Planner.from_config("fr3_pcc", library=FIXTURES / "library_v1.npz")
    library = planner.library
    assert (len(library), library.robot_name, library.origin) == (
        12,
        "fr3_pcc",
        "sampled with seed 0",
    )
    np.testing.assert_allclose(library.points, planner.robot.shapes(library.q).points, atol=1e-7)
    assert planner.plan(arc(5)).worst_deviation_m < 0.002


def test_a_version_1_plan_still_leads_from_home_along_its_path():
    plan, machine = load_plan(FIXTURES / "plan_v1.npz"), bundled("fr3_pcc").machine
    assert plan.robot_config.fingerprint() == machine.robot.config.fingerprint()
    np.testing.assert_array_equal(plan.waypoints[-1], [0.631, 0, 0.516])
    np.testing.assert_allclose(plan.backbones[:, -1], plan.waypoints, atol=1e-12)
    tips = machine.tips(plan.trajectory.sample(plan.step_times_s))
    np.testing.assert_allclose(tips, plan.waypoints, atol=1e-4)
    np.testing.assert_allclose(plan.approach.positions[0, :7], machine.arm.home)
    np.testing.assert_allclose(plan.approach.positions[-1], plan.trajectory.positions[0])
    assert plan.lumen is None


def test_a_version_2_plan_still_has_its_wall():
    plan = load_plan(FIXTURES / "plan_v2.npz")
    assert plan.lumen.radii_m.tolist() == [0.009] * 3 and plan.lumen.faces.shape == (64, 3)
    gaps_m = plan.lumen.clearances_m(plan.in_arm_frame(plan.backbones), 0.0055)
    # The mesh is an octagon, whose sides are nearer than its corners.
    assert plan.clearance_m < gaps_m.min() < 0.009 * np.cos(np.pi / 8) - 0.0055

"""Truncation, and the depth that a refusal names."""

import re
from pathlib import Path

import numpy as np
import pytest

from ftl_planner_ros.api import LumenMesh, Planner, read_path
from ftl_planner_ros.bench.vessels import centreline, tube
from ftl_planner_ros.common import depth_reached_m
from ftl_planner_ros.errors import DeviationError, FTLError, PathTooLongError, UnreachableError
from ftl_planner_ros.paths.truncation import cut

from helpers.planners import arc, bundled
from helpers.scenes import ENTRY, ball, box, write_scene

ARTERY = Path(__file__).parents[2] / "examples" / "artery.csv"
LINE = ENTRY + np.outer(np.linspace(0, 0.16, 9), [1, 0, 0])
HOOK = ENTRY + np.array([[0, 0, 0], [110, 0, 0], [120, 10, 0], [115, 25, 0], [95, 30, 0]]) / 1000
FUNNEL_M = np.linspace(0.0105, 0.0025, 9)  # as wide as the robot at 100 mm
# The waypoints, options and obstacles, what ends the plan, and the least and most depth in mm.
CASES = {
    "length": (arc(8, 2.4), {}, {}, "length", 186.4, 186.6),
    "reach": (LINE + np.array([0.45, 0, 0]), {}, {}, "reach", 50, 90),
    "collision": (LINE, {}, {"nerve": ball(LINE[6], 0.01, keep_out=True)}, "collision", 97, 99.4),
    "deviation": (HOOK, {"max_deviation_m": 0.003}, {}, "deviation", 115, 135),
    "radii": (LINE, {"lumen_radius_m": FUNNEL_M}, {}, "lumen", 98.5, 100),
    "mesh": (LINE, {"lumen_mesh": LumenMesh(*tube(LINE, FUNNEL_M, 9, 64))}, {}, "lumen", 97, 100),
}


def planner_among(folder, obstacles):
    free = bundled("fr3_pcc")
    return Planner(free.robot, free.library, scene=write_scene(folder, obstacles))


@pytest.mark.parametrize("case", CASES)
def test_the_longest_start_is_planned_and_a_refusal_names_its_depth(tmp_path, case):
    path, options, obstacles, ended_by, least_mm, most_mm = CASES[case]
    planner = planner_among(tmp_path, obstacles)
    plan = planner.plan(path, truncate=True, **options)
    depth_m = plan.depths_m[-1]
    assert plan.ended_by == ended_by and least_mm < 1e3 * depth_m < most_mm
    assert f"first {1e3 * depth_m:.1f} of" in plan.warnings[0]
    tip_m = planner.machine.tips(plan.trajectory.positions[-1:])[0]
    np.testing.assert_allclose([tip_m, plan.waypoints[-1]], [cut(path, depth_m)[-1]] * 2, atol=1e-6)
    with pytest.raises(FTLError, match="can be planned to a depth of") as refusal:
        planner.plan(path, **options)
    assert refusal.value.depth_m == depth_m
    if case in ("collision", "radii", "mesh"):  # the first place, though a later one is worse
        assert refusal.value.waypoint == 5
    if case in ("reach", "collision", "deviation"):
        with pytest.raises(type(refusal.value)):
            planner.plan(cut(path, depth_m + 0.002), _search=False, **options)


def test_corridor_passes_a_bend_that_it_cannot_end_in():
    planner, path = bundled("fr3_pcc"), read_path(ARTERY)
    options = {"frame": [[1, 0, 0, 0.6], [0, 1, 0, 0], [0, 0, 1, 0.35], [0, 0, 0, 1]]}
    options |= {"method": "corridor", "max_deviation_m": 0.005}
    with pytest.raises(DeviationError):
        planner.plan(cut(path, 0.11), _search=False, **options)
    plan = planner.plan(path, truncate=True, **options)
    assert plan.depths_m[-1] > 0.13 and plan.worst_deviation_m <= 0.005


def test_a_path_that_fits_is_left_whole():
    plan = bundled("fr3_pcc").plan(arc(8), truncate=True)
    assert (plan.ended_by, plan.warnings, plan.waypoints.tolist()) == ("", (), arc(8).tolist())


@pytest.mark.parametrize(
    ("path", "error"), [(LINE + 2, UnreachableError), (1000 * LINE, PathTooLongError)]
)
def test_where_no_depth_would_help_none_is_named(path, error):
    for truncate in (False, True):
        with pytest.raises(error) as refusal:
            bundled("fr3_pcc").plan(path, truncate=truncate)
        assert refusal.value.depth_m is None


def test_a_curved_path_nearly_as_long_as_the_robot_goes_into_a_block(tmp_path):
    planner = planner_among(tmp_path, {"block": box([0.75, 0, 0.45], [0.3, 0.4, 0.4])})
    path = arc(12, 1.4, 0.122)
    assert planner.plan(path).depths_m[-1] > 0.17
    assert planner.plan(arc(12, 2, 0.122), truncate=True).depths_m[-1] > 0.172


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (centreline(0)[::17], {"spline": True, "max_deviation_m": 0.002}),
        (centreline(9), {"spline": True, "max_deviation_m": 0.0015}),
        (centreline(0, 0.22)[::20], {"spline": True}),
        (centreline(8), {"lumen_radius_m": 0.007}),
    ],
    ids=["spline", "dense spline", "long spline", "dense"],
)
def test_waypoints_that_are_cut_at_the_offered_depth_plan(path, options):
    planner = bundled("fr3_pcc")
    with pytest.raises(FTLError) as refusal:
        planner.plan(path, **options)
    shown_m = float(re.search(r"depth of (\S+) mm", str(refusal.value))[1]) / 1000
    deepest_m = planner.plan(path, truncate=True, **options).depths_m[-1]
    for depth_m in (refusal.value.depth_m, shown_m):
        plan = planner.plan(cut(path, depth_m), **options)
        assert -0.0001 < deepest_m - plan.depths_m[-1] < 0.0033  # an offer backs off by up to 3 mm


def test_no_message_puts_a_failure_before_the_depth_that_plans_without_saying_why():
    planner, path, options = bundled("fr3_pcc"), centreline(1), {"lumen_radius_m": 0.007}
    with pytest.raises(FTLError, match="A shorter path gets another motion, so it can") as refusal:
        planner.plan(path, **options)
    assert depth_reached_m(refusal.value) < refusal.value.depth_m - 0.01
    note = planner.plan(path, truncate=True, **options).warnings[0]
    assert "Any deeper, the body leaves the lumen by" in note and "along" not in note

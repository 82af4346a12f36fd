"""A method is one object, and nothing else needs to know its name."""

import ast

import numpy as np
import pytest

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.planning.methods import METHODS, SMOOTH, Method, Refinement
from ftl_planner_ros.planning.smooth.corridor import corridor

from helpers.folders import ROOT
from helpers.planners import arc, bundled

NAMES = {method.name for method in METHODS}


@pytest.fixture
def added():
    """A second `corridor` under another name, which cannot go on from inside."""
    refinement = Refinement(SMOOTH, corridor)
    METHODS.append(Method("added", SMOOTH.find_motion, frees_tip=True, refinement=refinement))
    yield "added"
    METHODS.pop()


def test_a_new_method_is_treated_by_its_properties(added):
    planner, path = bundled("fr3_pcc"), arc(5)
    ours, theirs = planner.plan(path, added), planner.plan(path, "corridor")
    assert ours.method == added and added in ours.stage_seconds
    np.testing.assert_array_equal(ours.trajectory.positions, theirs.trajectory.positions)
    with pytest.raises(InvalidOptionError, match=r"'added' cannot go on.*Use smooth or corridor"):
        planner.plan(path, added, start_state=ours.trajectory.positions[9], start_depth_m=0.01)


def test_no_code_compares_a_methods_name():
    for file in (ROOT / "ftl_planner_ros").rglob("*.py"):
        nodes = ast.walk(ast.parse(file.read_text()))
        for test in (node for node in nodes if isinstance(node, ast.Compare | ast.MatchValue)):
            constants = {node.value for node in ast.walk(test) if isinstance(node, ast.Constant)}
            assert not constants & NAMES, f"{file}:{test.lineno}"


@pytest.mark.parametrize(
    "file", ["ftl_planner_ros/api.py", "ftl_planner_ros/cli/plan.py", "srv/PlanFTL.srv"]
)
def test_each_help_text_lists_every_method(file):
    lines = (ROOT / file).read_text().splitlines()
    assert any(all(name in line for name in NAMES) for line in lines)

"""Imports run one way, and the maths imports no ROS."""

import ast
import re

import pytest

from helpers.folders import ROOT

PACKAGE = ROOT / "ftl_planner_ros"
# A folder or module may import only itself and those in earlier rows.
ROWS = [
    ["errors"],
    ["common"],
    ["storage"],
    ["trajectory"],
    ["robot"],
    ["paths"],
    ["library", "calibration"],
    ["arm"],
    ["servos"],
    ["planning"],
    ["lumen"],
    ["collision"],
    ["pipeline"],
    ["tracking"],
    ["execution", "physics"],
    ["rehearsal"],
    ["api", "plots", "view"],
    ["msg", "srv", "action"],
    ["ros"],
    ["nodes", "sim"],
    ["bringup"],
    ["bench"],
    ["cli"],
]
MOST_MODULES = 16
RANK = {name: rank for rank, row in enumerate(ROWS) for name in row}
ROS = re.compile(r"rclpy|launch|launch_ros|moveit|tf2_\w+|\w+_(msgs|srvs|interfaces)")


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", sorted({p.stem for p in PACKAGE.glob("[a-z]*")}))
def test_a_layer_imports_only_from_earlier_ones(layer):
    for file in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for name in imports(file):
            if name[0] == PACKAGE.name and name[1] != layer:
                assert RANK[name[1]] < RANK[layer], f"{file.name} imports {'.'.join(name)}"
            elif RANK[layer] < RANK["ros"]:
                assert not ROS.fullmatch(name[0]), f"{file.name} imports ROS: {name[0]}"


def test_the_papers_method_does_not_lean_on_ours():
    for file in PACKAGE.glob("planning/sampling/*.py"):
        assert not any(name[1:3] == ["planning", "smooth"] for name in imports(file)), file.name


@pytest.mark.parametrize(
    "folder", sorted({str(f.parent.relative_to(PACKAGE)) for f in PACKAGE.glob("*/**/*.py")})
)
def test_a_folder_is_small_and_states_its_one_job(folder):
    job = ast.get_docstring(ast.parse((PACKAGE / folder / "__init__.py").read_text()))
    assert "\n" not in job and not re.search(r"\band\b", job)
    assert len(list((PACKAGE / folder).glob("[a-z]*.py"))) <= MOST_MODULES
    assert f"`{folder}/`" in (ROOT / "docs" / "architecture.md").read_text()


@pytest.mark.parametrize(("own", "other"), [("motion", "correction"), ("correction", "mover")])
def test_the_mover_and_the_correction_do_not_know_each_other(own, other):
    for file in PACKAGE.glob(f"execution/{own}/*.py"):
        assert not any(other in name[1:4] for name in imports(file)), file.name

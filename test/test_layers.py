"""Imports run one way, and the maths imports no ROS."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ftl_planner_ros"
# A folder or module may import only itself and those in earlier rows.
ROWS = [
    ["errors"],
    ["common"],
    ["formats"],
    ["path_files", "robot"],
    ["library"],
    ["planning"],
    ["arm"],
    ["files"],
    ["api", "execution"],
    ["servos", "calibration"],
    ["plots"],
    ["msg", "srv", "action"],
    ["nodes"],
    ["sim"],
    ["bench"],
    ["cli"],
]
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
            elif RANK[layer] < RANK["nodes"]:
                assert not ROS.fullmatch(name[0]), f"{file.name} imports ROS: {name[0]}"

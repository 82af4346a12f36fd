import json

import numpy as np
import pytest

from ftl_planner_ros.api import Planner, Robot, ShapeLibrary
from ftl_planner_ros.errors import FTLError

from helpers import oracle
from helpers.commands import ftl
from helpers.planners import paths

PAPER = Robot.from_config("paper")
Q = np.random.default_rng(0).uniform(-0.3, 0.3, (12, 6))


def document(scale=1.0):
    """As the paper's code writes it: the base at z = -length, and each join twice."""
    arcs = np.concatenate([segment + np.linspace(0, 1, 9) for segment in range(3)])
    shapes = []
    for q in Q:
        points = np.array([oracle.pcc_pose(PAPER.config, q, s)[:3, 3] for s in arcs]) - [0, 0, 3]
        shape = {"clark_coords": scale * q, "shape_points": scale * points, "arc_length": scale * 3}
        shapes.append({key: np.asarray(value).tolist() for key, value in shape.items()})
    return {"meta": {"num_tendons": 3, "num_segments": 3}, "shapes": shapes}


def imported(tmp_path, data, *options):
    (tmp_path / "in.json").write_text(json.dumps(data))
    out = tmp_path / "out.npz"
    output = ftl("library", "import", tmp_path / "in.json", "-o", out, "--robot", "paper", *options)
    return ShapeLibrary.load(out, PAPER), output


@pytest.mark.parametrize(("scale", "units"), [(1, "m"), (1000, "mm")])
def test_imported_shapes_are_the_models_and_plan(tmp_path, scale, units):
    library, _ = imported(tmp_path, document(scale), "--units", units)
    np.testing.assert_allclose(library.q, Q)
    np.testing.assert_allclose(library.points, PAPER.shapes(Q).points, atol=2e-3)
    path = paths(1)[0]
    plan = Planner(PAPER, library).plan(path, "linear")
    np.testing.assert_allclose(
        oracle.pcc_tips(PAPER.config, plan.q, plan.base)[::10], path, atol=1e-9
    )


def test_shapes_beyond_the_limits_are_left_out_and_counted(tmp_path):
    data = document()
    data["shapes"][4]["clark_coords"][0] = 0.6
    library, output = imported(tmp_path, data)
    assert len(library) == 11 and "Left out 1" in output


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d["meta"].update(num_segments=2), "num_segments 2"),
        (lambda d: d["shapes"].clear(), "non-empty"),
        (lambda d: d["shapes"][3].pop("clark_coords"), "shape 3 needs 'clark_coords'"),
        (lambda d: d["shapes"][3]["clark_coords"].pop(), "shape 3 has 5"),
        (lambda d: d["shapes"][2]["shape_points"][1].pop(), "shape 2 needs 'shape_points'"),
        (lambda d: d["shapes"][2].update(shape_points=[[0, 0, float("nan")]]), "finite"),
        (lambda d: d["shapes"][5]["shape_points"].reverse(), "Shape 5 does not leave"),
        (lambda d: d.update(document(1000)), "Check the units"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, spoil, message):
    data = document()
    spoil(data)
    with pytest.raises(FTLError, match=message):
        imported(tmp_path, data)
    assert not (tmp_path / "out.npz").exists()

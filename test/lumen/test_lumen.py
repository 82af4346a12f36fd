"""A body's clearance from the wall, against shapes whose distances are known."""

import pickle

import numpy as np
import pytest

from ftl_planner_ros.api import Lumen, LumenMesh, load_plan, save_plan
from ftl_planner_ros.bench.vessels import tube
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.lumen.thinning import MOST_FACES, MOST_POINTS, thin_mesh, thin_tube
from ftl_planner_ros.paths.polyline import distance_to_line
from ftl_planner_ros.planning.bounds.triangles import Triangles
from ftl_planner_ros.robot.poses import make_poses
from ftl_planner_ros.storage.archive import read_archive, write_archive

from helpers.planners import arc, bundled

AXIS = np.array([[0, 0, 0], [0.1, 0, 0.0]])
BODY_RADIUS_M = 0.002


def tube_mesh(line_m, radius_m, sides):
    return tube(line_m, radius_m, len(line_m), sides)


def straight_lumens():
    vertices_m, faces = tube_mesh(AXIS, 0.006, sides=400)
    return Lumen(AXIS, np.full(2, 0.006)), Lumen(AXIS, None, vertices_m, faces)


def straight_body(tip_x_m, aside_m):
    return np.linspace([tip_x_m - 0.18, *aside_m], [tip_x_m, *aside_m], 61)


@pytest.mark.parametrize("lumen", straight_lumens(), ids=["radii", "mesh"])
def test_the_gap_is_the_tubes_radius_less_the_bodys_offset_and_radius(lumen):
    draw = np.random.default_rng(0)
    for tip_x_m, aside_m in zip(
        draw.uniform(0.005, 0.09, 40), draw.normal(0, 0.004, (40, 2)), strict=True
    ):
        body_m = straight_body(tip_x_m, aside_m)
        gaps_m, inwards = lumen._body_gaps(body_m, BODY_RADIUS_M)
        inside, off_m = body_m[:, 0] > 0, np.linalg.norm(aside_m)
        np.testing.assert_allclose(gaps_m[inside], 0.006 - off_m - BODY_RADIUS_M, atol=1e-6)
        assert np.abs(inwards[inside] - np.r_[0, -aside_m / off_m]).max() < 0.02
        assert np.isinf(gaps_m[~inside]).all()


@pytest.mark.parametrize("lumen", straight_lumens(), ids=["radii", "mesh"])
def test_a_robot_that_waits_before_the_entry_is_near_no_wall(lumen):
    bodies_m = np.array([straight_body(-0.001, [0.02, 0]), straight_body(-0.03, [0, 0])])
    assert np.isinf(lumen.clearances_m(bodies_m, BODY_RADIUS_M)).all()


def test_the_nearer_of_two_walls_counts_and_the_tolerance_comes_off():
    vertices_m, faces = tube_mesh(AXIS, 0.006, sides=400)
    lumen = Lumen(AXIS, np.array([0.01, 0.0]), vertices_m, faces, tolerance_m=0.0005)
    body_m = straight_body(0.06, [0, 0])[-20:]
    expected_m = np.minimum(0.006, 0.01 - 0.1 * body_m[:, 0]) - BODY_RADIUS_M - 0.0005
    for own in (lumen, pickle.loads(pickle.dumps(lumen))):  # as a worker process gets it
        np.testing.assert_allclose(own.clearances_m(body_m, BODY_RADIUS_M), expected_m, atol=1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"radii_m": np.ones(3)},
        {"radii_m": np.array([1, np.nan])},
        {"radii_m": np.ones(2), "tolerance_m": -1.0},
        {"radii_m": np.ones(2), "centreline_m": np.zeros((2, 3))},
        {"vertices_m": np.eye(3)},
        {"faces": np.array([[0, 1, 2]])},
        {"vertices_m": np.eye(3), "faces": np.array([[0, 1, 3]])},
        {"vertices_m": np.eye(3), "faces": np.array([[0, 1, 2.0]])},
    ],
)
def test_a_malformed_lumen_is_refused(fields):
    with pytest.raises(InvalidOptionError, match="The lumen"):
        Lumen(**{"centreline_m": AXIS} | fields)


def test_a_dense_tube_is_thinned_within_its_tolerance_and_keeps_a_lone_narrowing():
    turns = np.linspace(0, 9, 50_000)
    line_m = np.c_[0.02 * np.cos(turns), 0.02 * np.sin(turns), 0.005 * turns]
    radii_m = 0.006 + 0.001 * np.sin(5 * turns)
    radii_m[31_234] = 0.003
    rows_m, error_m = thin_tube(np.c_[line_m, radii_m])
    assert len(rows_m) <= MOST_POINTS and error_m < 5e-5 and rows_m[:, 3].min() == 0.003
    assert distance_to_line(line_m, rows_m[:, :3]).max() <= error_m


@pytest.mark.parametrize("length_m", [0.15, 2.0], ids=["one vessel", "a whole phantom"])
def test_a_large_mesh_is_thinned_within_its_tolerance_and_keeps_a_wire(length_m):
    line_m = np.linspace([0, 0, 0], [length_m, 0, 0], 1000)
    vertices_m, faces = tube_mesh(line_m, 0.006, sides=60)
    wire_m = np.linspace([0.05, -0.005, 0.003], [0.05, 0.005, 0.003], 40)
    wire_vertices_m, wire_faces = tube_mesh(wire_m, 0.00003, sides=5)
    faces = np.vstack([faces, len(vertices_m) + wire_faces])
    mesh = LumenMesh(np.vstack([vertices_m, wire_vertices_m]), faces)
    *thinned, error_m = thin_mesh(mesh, np.linspace([0, 0, 0], [0.15, 0, 0], 40), 0.18)
    assert len(thinned[1]) <= MOST_FACES and thinned[0][:, 0].max() > 0.95 * length_m
    points_m = np.random.default_rng(0).uniform([0, -4e-3, -4e-3], [0.15, 4e-3, 4e-3], (3000, 3))
    kinder_m = Triangles(*thinned).distances(points_m) - mesh._whole.distances(points_m)
    assert kinder_m.max() <= error_m < 0.0006


@pytest.mark.parametrize("kind", ["radii", "mesh", "large mesh"])
def test_a_plan_and_its_file_have_the_wall_in_the_arms_frame(kind, tmp_path):
    planner, pose = bundled("fr3_pcc"), make_poses(np.eye(3), np.array([0.1, -0.2, 0.3]))
    waypoints_m = arc(20) - pose[:3, 3]
    wall = {"lumen_radius_m": 0.008}
    if kind != "radii":
        sides = 600 if kind == "large mesh" else 30
        wall = {"lumen_mesh": LumenMesh(*tube_mesh(waypoints_m, 0.008, sides))}
    save_plan(planner.plan(waypoints_m, frame=pose, **wall), tmp_path / "plan.npz")
    plan = load_plan(tmp_path / "plan.npz")
    bodies_m = planner.machine.backbones(plan.trajectory.evenly(300))
    gaps_m = plan.lumen.clearances_m(bodies_m, plan.robot_config.body_radius_m)
    assert gaps_m.min() + plan.lumen.tolerance_m == pytest.approx(plan.clearance_m, abs=4e-4)
    assert (plan.lumen.tolerance_m > 0) == (kind == "large mesh")


def test_a_plan_without_a_wall_has_none_and_a_damaged_wall_is_refused(tmp_path):
    planner, file = bundled("fr3_pcc"), tmp_path / "plan.npz"
    assert planner.plan(arc(5)).lumen is None
    save_plan(planner.plan(arc(5), lumen_radius_m=0.01), file)
    header, arrays = read_archive(file, "plan", 2)
    write_archive(file, "plan", 2, header, arrays | {"lumen_radii_m": np.ones(2)})
    with pytest.raises(FileError, match="lumen is malformed"):
        load_plan(file)

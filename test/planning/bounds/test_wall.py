"""A mesh as the lumen. Coal, which the planner does not use for this, gives the true distances."""

from functools import cache

import coal
import numpy as np
import pytest
from scipy.spatial import KDTree

from ftl_planner_ros.api import LumenMesh, Planner
from ftl_planner_ros.bench.vessels import centreline, tube
from ftl_planner_ros.collision.mesh import Mesh
from ftl_planner_ros.errors import InvalidOptionError, LumenError
from ftl_planner_ros.paths.path import make_path
from ftl_planner_ros.planning.bounds.triangles import Triangles
from ftl_planner_ros.planning.bounds.wall import Wall

from helpers import bodies
from helpers.planners import arc, bundled, changed, moved, random_pose

PATH, RADIUS_M = centreline(3), 0.0055


@cache
def vessel(rings=200, sides=60, radius_m=0.014):
    """Off its centreline, and rough."""
    vertices_m, faces = tube(PATH + np.array([0, 0, 0.002]), radius_m, rings, sides)
    return vertices_m + np.random.default_rng(0).normal(0, 2e-5, vertices_m.shape), faces


def true_distances_m(arrays, points_m):
    shape, ball = Mesh.of(*arrays, "the vessel").shape, coal.Sphere(1e-9)
    measure, request = coal.ComputeDistance(shape, ball), coal.DistanceRequest()
    poses = (coal.Transform3s(point) for point in points_m)
    return np.array(
        [measure(coal.Transform3s(), at, request, coal.DistanceResult()) for at in poses]
    )


def true_clearance_m(arrays, plan):
    points_m = bodies.swept(bundled("fr3_pcc"), plan, 100)[::2]
    nearest = KDTree(arrays[0]).query(points_m)[0].argsort()[:1500]
    return true_distances_m(arrays, points_m[nearest]).min() - RADIUS_M


def test_no_level_of_the_grids_overrates_a_distance_even_to_a_thorn():
    vertices_m, faces = vessel(400, 150)
    vertices_m = vertices_m.copy()
    vertices_m[30_000] = (vertices_m[30_000] + PATH[85]) / 2
    mesh = LumenMesh(vertices_m, faces)
    assert len(mesh._rough.triangles.arrays[1]) < len(faces) / 4
    wall = Wall(mesh, np.eye(4), make_path(PATH, 0.1865))
    points_m = np.random.default_rng(1).normal(PATH[np.r_[10:160, [85] * 150]], 0.003)
    true_m = true_distances_m((vertices_m, faces), points_m)
    ample = true_m > RADIUS_M
    for level, slack_m in enumerate((2.5e-3, 1.2e-3, 4e-4, 1e-8)):
        least_m = wall.least_distances(points_m, level)
        assert (least_m <= true_m + 1e-8).all() and (true_m - least_m)[ample].max() < slack_m


def test_crowded_points_get_true_bounds_that_are_exact_where_they_matter():
    wall = Wall(LumenMesh(*vessel()), np.eye(4), make_path(PATH, 0.1865))
    points_m = np.random.default_rng(2).normal(PATH[85] + [0, 0, 0.002], 2e-5, (3000, 3))
    true_m = true_distances_m(vessel(), points_m)
    enough_m = np.percentile(true_m, 10)
    least_m = wall.least_distances(points_m, 3, enough_m)
    assert (least_m <= true_m + 1e-8).all() and (least_m < true_m - 1e-7).any()
    assert (least_m >= np.minimum(true_m, enough_m) - 1e-8).all()


def test_a_snug_tube_is_passed_whole_with_few_exact_distances(monkeypatch):
    """On a tube's axis each exact distance is slow, since a whole ring of triangles is as near."""
    counts, distances = [], Triangles.distances

    def counted(triangles, points_m):
        counts.append(len(points_m))
        assert sum(counts) < 50_000
        return distances(triangles, points_m)

    monkeypatch.setattr(Triangles, "distances", counted)
    path, sides = np.linspace([0.6, 0, 0.45], [0.72, 0.054, 0.522], 5), 48
    mesh = LumenMesh(*tube(path, 0.0057, 60, sides))
    plan = bundled("fr3_pcc").plan(path, lumen_mesh=mesh)
    assert 0 < plan.clearance_m <= 0.0057 * np.cos(np.pi / sides) - RADIUS_M


def test_corridor_keeps_further_from_the_wall_and_both_report_no_more_than_they_have():
    planner, mesh, gaps_m = bundled("fr3_pcc"), LumenMesh(*vessel()), []
    for method in ("smooth", "corridor"):
        plan = planner.plan(PATH, method, lumen_mesh=mesh)
        gaps_m.append(true_clearance_m(vessel(), plan))
        assert gaps_m[-1] - max(4e-4, 0.12 * gaps_m[-1]) < plan.clearance_m <= gaps_m[-1]
    blind_m = true_clearance_m(vessel(), planner.plan(PATH, "corridor"))
    assert gaps_m[1] > max(gaps_m[0], blind_m) + 5e-4


@pytest.mark.parametrize(("spare_m", "fits"), [(1e-4, True), (-2e-5, False)])
def test_any_methods_plan_is_held_to_the_wall_within_a_hair(spare_m, fits):
    """The wall is one small triangle, and far from any vertex of the tube around the path."""
    planner, path = bundled("fr3_pcc"), arc(6)
    points_m = bodies.swept(planner, planner.plan(path, "linear"))
    vertices_m, faces = tube(path, 0.04, 8, 8)
    normal = np.array([0, 0.8, -0.6])  # of the path's plane
    top_m = points_m[np.argmax(points_m @ normal - 0.02 * abs(points_m[:, 0] - 0.66))]
    thorn_m = top_m + np.outer([RADIUS_M + spare_m, 0.02, 0.02], normal) + np.diag([0, 1e-4, 1e-4])
    arrays = np.vstack([vertices_m, thorn_m]), np.vstack([faces, len(vertices_m) + np.arange(3)])
    if fits:
        assert 0 < planner.plan(path, "linear", lumen_mesh=LumenMesh(*arrays)).clearance_m < spare_m
    else:
        with pytest.raises(LumenError, match="touches the lumen's wall"):
            planner.plan(path, "linear", lumen_mesh=LumenMesh(*arrays))


def test_a_body_with_no_radius_cannot_pass_through_the_wall():
    planner = Planner(changed("fr3_pcc", body_radius_m=0.0), bundled("fr3_pcc").library)
    mesh = LumenMesh(*tube(arc(8, 0.16, 1.0), 0.01, 20, 12))
    with pytest.raises(LumenError, match=r"comes within 0\.00 mm"):
        planner.plan(arc(8), lumen_mesh=mesh, _search=False)


def test_the_mesh_is_in_the_waypoints_frame():
    planner, pose, (vertices_m, faces) = bundled("fr3_pcc"), random_pose(1), vessel(40, 16)
    local = np.linalg.inv(pose)
    there = planner.plan(PATH, lumen_mesh=LumenMesh(vertices_m, faces))
    mesh = LumenMesh(moved(local, vertices_m), faces)
    framed = planner.plan(moved(local, PATH), frame=pose, lumen_mesh=mesh)
    assert framed.clearance_m == pytest.approx(there.clearance_m, abs=1e-5)


@pytest.mark.parametrize(
    ("factors", "hint"),
    [(1000, "1000 times smaller"), ((-1, -1, 1), "LPS to RAS"), ((1, 1, 2), "same units")],
)
def test_a_mesh_that_is_not_around_the_path_is_refused_and_not_taken_for_clear(factors, hint):
    vertices_m, faces = vessel(40, 16)
    with pytest.raises(LumenError, match=f"does not lie around the path.*{hint}"):
        bundled("fr3_pcc").plan(PATH, lumen_mesh=LumenMesh(vertices_m * factors, faces))


def test_a_path_that_leaves_by_an_open_end_draws_a_warning():
    plan = bundled("fr3_pcc").plan(arc(17), lumen_mesh=LumenMesh(*tube(arc(17)[:11], 0.01, 30, 12)))
    (warning,) = plan.warnings
    assert float(warning.split("mesh ")[1].split()[0]) == pytest.approx(100, abs=4)


@pytest.mark.parametrize(
    ("vertices", "faces"),
    [
        (np.eye(3), [[0, 1, 3]]),
        (np.eye(3), [[0, 1, 1.5]]),
        (np.eye(3), []),
        (np.eye(3) * np.nan, [[0, 1, 2]]),
    ],
)
def test_arrays_that_are_no_mesh_are_refused(vertices, faces):
    with pytest.raises(InvalidOptionError, match="mesh"):
        LumenMesh(vertices, faces)

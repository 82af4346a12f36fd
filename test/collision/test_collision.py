"""The collision check against dense sampling with Pinocchio, and against plain geometry."""

import re

import numpy as np
import pytest

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.checker import Checker
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import FileError

from helpers.motions import HOME, MACHINE, winding
from helpers.scenes import (
    MARGIN_M,
    ball,
    ball_gaps_m,
    body_gaps_m,
    box,
    hop,
    write_cube,
    write_scene,
)

TIP = MACHINE.tips(HOME[None])[0]


def find(folder, obstacles, curve, exempt_m=0.0, machine=MACHINE, **settings):
    scene = load_scene(write_scene(folder, obstacles, **settings))
    return Checker(machine, scene).find(curve, np.full(len(curve.times_s), exempt_m))


def posture(joints, clarke=(0.0,) * 6):
    return np.r_[joints, MACHINE.robot.tendons.pulls(np.array(clarke))]


def with_urdf(folder, text):
    (folder / "arm.urdf").write_text(text)
    (folder / "robot.yaml").write_text("version: 1\nextends: fr3_pcc\narm: {urdf: arm.urdf}\n")
    return Machine.from_config(folder / "robot.yaml")


@pytest.mark.parametrize("seed", range(8))
def test_a_ball_is_found_just_inside_the_margin_and_not_just_outside(tmp_path, seed):
    curve, generator = winding(seed), np.random.default_rng(seed)
    dense = curve.sample(curve.subdivided_times(10))
    # Near the elbow, the wrist, the unit and the body in turn.
    near = [*MACHINE.arm.frames(dense[300:301, :7])[0, [3, 5, 7], :3, 3], TIP][seed % 4]
    gap_m = 0.0
    while gap_m < 0.02:
        centre = near + generator.normal(size=3) * 0.12
        gap_m = min(ball_gaps_m(dense, centre, 1e-3).min(), body_gaps_m(dense, centre, 1e-3).min())
    touching_m = float(gap_m + 1e-3 - MARGIN_M)
    found = find(tmp_path, {"ball": ball(centre, touching_m + 2e-5)}, curve)
    assert found.first == "obstacle 'ball'"
    assert MARGIN_M - 1e-3 < found.gap_m < found.needed_m
    assert find(tmp_path, {"ball": ball(centre, touching_m - 1e-3)}, curve) is None


@pytest.mark.parametrize("column", ["arm", "tendons"])
def test_a_grain_does_not_slip_between_samples(tmp_path, column):
    turned = posture(HOME[:7] + np.eye(7)[0] * 2.5)
    curve = hop(HOME, turned if column == "arm" else posture(HOME[:7], [0, 0.006, 0, 0.003, 0, 0]))
    for time_s in np.random.default_rng(0).uniform(0.5, 1.5, 10):
        grain = ball(MACHINE.tips(curve.sample([time_s]))[0], 1e-4)
        found = find(tmp_path, {"grain": grain}, curve, margin_m=0.0)
        assert "continuum robot" in found.second
        assert found.time_s == pytest.approx(time_s, abs=0.1)


@pytest.mark.parametrize("robot", ["fr3_pcc", "fr3_prb"])
def test_the_body_moves_no_faster_than_its_bound(robot):
    machine, generator = Machine.from_config(robot), np.random.default_rng(0)
    checker = Checker(machine, load_scene(None))
    for _ in range(8):
        clarke = generator.uniform(-0.004, 0.004, 6)
        ends = [clarke, clarke + 0.001 * np.eye(6)[generator.integers(6)]]
        curve = hop(*(np.r_[HOME[:7], machine.robot.tendons.pulls(end)] for end in ends))
        backbones = machine.backbones(curve.sample(checker.sample_times(curve, np.zeros(2), 0.01)))
        assert 1e-4 < np.linalg.norm(np.diff(backbones, axis=0), axis=2).max() <= 0.01


def test_the_gap_to_a_table_is_the_height_of_the_unit(tmp_path):
    lowest_m = MACHINE.base_poses(HOME[None])[0, 2, 3] - 0.055  # the base's x points down
    shelf = box([0.45, 0, lowest_m - 0.003 - 0.01], [0.3, 0.3, 0.02])
    found = find(tmp_path, {"shelf": shelf}, hop(HOME, HOME))
    assert (found.second, found.gap_m) == ("the actuation unit", pytest.approx(0.003, abs=1e-6))
    assert find(tmp_path, {"table": box([0, 0, -0.5], [4, 4, 1])}, hop(HOME, HOME)) is None


@pytest.mark.parametrize(
    ("positions", "first", "second"),
    [  # In each, Franka's own meshes collide in this pair alone.
        (posture([1.1, 1.4, 1.2, -3.0, -1.5, 3.0, 2.0]), "fr3_link2", "fr3_link5"),
        (posture([-2.7, 1.2, -0.3, -2.4, 1.0, 1.4, -2.6]), "fr3_link0", "the actuation unit"),
        (posture([1.1, -0.3, -2.4, -2.7, 2.1, 4.2, 2.4]), "fr3_link1", "the continuum robot"),
    ],
)
def test_self_collisions_need_no_scene_and_spare_no_part_of_the_body(positions, first, second):
    found = Checker(MACHINE, load_scene(None)).find(hop(positions, positions), np.ones(2))
    assert (found.first, found.second) == (first, second)


def test_the_body_may_not_curl_back_into_the_unit(tmp_path):
    changes = "segment_lengths_m: [0.03, 0.04, 0.12]"
    (tmp_path / "robot.yaml").write_text(f"version: 1\nextends: fr3_pcc\n{changes}\n")
    machine = Machine.from_config(tmp_path / "robot.yaml")
    curled = posture(HOME[:7], [0, 0.007, 0, 0.007, 0, 0])  # a U-turn, then straight back
    found = find(tmp_path, {}, hop(HOME, curled), machine=machine)
    assert (found.first, found.second) == ("the actuation unit", "the continuum robot")


def test_only_the_exempt_length_may_touch_and_never_what_is_kept_out(tmp_path):
    still, centre = hop(HOME, HOME), TIP - [0.05, 0, 0]
    reach_m = 0.05 + 0.01 + MARGIN_M + 0.0055
    assert find(tmp_path, {"part": ball(centre, 0.01)}, still, reach_m + 0.001) is None
    assert "not yet" in find(tmp_path, {"part": ball(centre, 0.01)}, still, reach_m - 0.001).second
    assert find(tmp_path, {"part": ball(centre, 0.01, keep_out=True)}, still, 0.15) is not None


def test_a_mesh_counts_by_its_skin_and_if_closed_by_its_inside(tmp_path):
    def cube(side_mm, centre, faces=12):
        write_cube(tmp_path / "cube.stl", side_mm, faces)
        mesh = {"mesh": {"file": "cube.stl", "units": "mm"}, "pose": {"xyz_m": centre}}
        return find(tmp_path, {"cube": mesh}, hop(HOME, HOME))

    assert cube(4000, [0, 0, 0]).first == "obstacle 'cube'"
    assert cube(4000, [0, 0, 0], faces=11) is None
    ahead = (TIP + np.array([0.05 + 0.0055 + 0.002, 0, 0])).tolist()
    assert cube(100, ahead).gap_m == pytest.approx(0.002, abs=1e-5)
    assert cube(90, ahead) is None


def test_a_users_urdf_brings_its_own_meshes_and_axes(tmp_path):
    write_cube(tmp_path / "cube.stl", 100)
    extra = (
        '<link name="fr3_link3"><collision><origin xyz="0 0.3 0" rpy="0.3 0.2 0.1"/><geometry>'
        f'<mesh filename="{tmp_path}/cube.stl" scale="0.001 0.001 0.001"/></geometry></collision>'
    )
    text = re.sub(r'<link name="fr3_link3"\s*>', extra, MACHINE.arm.urdf)
    machine = with_urdf(tmp_path, text.replace('xyz="0 0 1"', 'xyz="0 0.1 1"'))
    centre = machine.arm.frames(HOME[None, :7])[0, 2, :3, 3] + [0.03, 0.45, 0.02]
    gap_m = ball_gaps_m([HOME], centre, 0.01, machine.arm)[0]
    near = {"ball": ball(centre, float(gap_m + 0.01 - 0.003))}
    found = find(tmp_path, near, hop(HOME, HOME), machine=machine)
    assert (found.second, found.gap_m) == ("fr3_link3", pytest.approx(0.003, abs=1e-5))
    assert find(tmp_path, near, hop(HOME, HOME)) is None


def test_a_urdf_without_collision_geometry_warns_and_refuses_a_scene(tmp_path):
    machine = with_urdf(tmp_path, re.sub("<collision>.*</collision>", "", MACHINE.arm.urdf))
    with pytest.warns(UserWarning, match="no collision geometry for the links of fr3_joint1"):
        Checker(machine, load_scene(None))
    with pytest.raises(FileError, match="Add <collision>"):
        find(tmp_path, {"ball": ball([2, 0, 0], 0.1)}, hop(HOME, HOME), machine=machine)

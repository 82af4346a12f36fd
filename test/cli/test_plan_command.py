"""`ftl plan`, its file and its picture."""

import re
import subprocess
import sys
from dataclasses import fields
from itertools import count

import numpy as np
import pytest
from PIL import Image

from ftl_planner_ros.api import LumenMesh, Planner, Trajectory, load_plan, save_plan
from ftl_planner_ros.bench.vessels import tube
from ftl_planner_ros.errors import CollisionError, FileError, FTLError, LumenError, PathTooLongError
from ftl_planner_ros.paths.transform_file import format_transform, load_transform
from ftl_planner_ros.planning import deadline
from ftl_planner_ros.storage.archive import read_archive, write_archive

from helpers.commands import ftl
from helpers.path_samples import itk
from helpers.planners import arc, bundled, moved, paths, random_pose
from helpers.scenes import ball, write_scene
from helpers.surface_samples import CORNERS_MM, SLICER, text_stl


@pytest.fixture
def run(tmp_path):
    def run(points, *options, header=""):
        np.savetxt(tmp_path / "path.csv", points, delimiter=",", header=header, comments="")
        output = ftl("plan", tmp_path / "path.csv", "-o", tmp_path / "plan.npz", *options)
        return load_plan(tmp_path / "plan.npz"), output

    return run


def ends(plan):
    return bundled("fr3_pcc").machine.tips(plan.trajectory.positions[[0, -1]])


def assert_same(a, b):
    for field in fields(a):
        mine, theirs = getattr(a, field.name), getattr(b, field.name)
        if isinstance(mine, Trajectory):
            assert_same(mine, theirs)
        else:
            assert np.array_equal(mine, theirs), field.name


def test_millimetres_in_reverse(run):
    plan, _ = run(1000 * arc(8)[::-1], "--units", "mm", "--reverse", "--max-tip-speed", "10mm/s")
    np.testing.assert_allclose(ends(plan), arc(8)[[0, -1]], atol=1e-7)
    assert plan.trajectory.duration_s > 16


def test_a_bound_takes_a_unit_and_one_longer_than_the_robot_draws_a_warning(run):
    _, output = run(arc(8), "--max-deviation", "2", "--lumen", "8")
    assert "'--max-deviation 2mm'" in output and "--lumen is 8 m" in output
    assert output.count("limits nothing") == 2
    assert "limits nothing" not in run(arc(8), "--max-deviation", "5mm", "--lumen", "2 cm")[1]
    with pytest.raises(LumenError):
        run(arc(8), "--lumen", "2mm")
    with pytest.raises(FTLError, match="--max-deviation takes a length"):
        run(arc(8), "--max-deviation", "2ft")


def test_a_transform_from_a_file_or_from_six_numbers(run, tmp_path):
    pose = random_pose(1)
    np.savetxt(tmp_path / "registration.txt", pose, fmt="%.6f")
    for source in (tmp_path / "registration.txt", format_transform(pose)):
        plan, _ = run(moved(np.linalg.inv(pose), arc(8)), f"--transform={source}")
        np.testing.assert_allclose(ends(plan), arc(8)[[0, -1]], atol=1e-5)


def test_a_registration_is_asked_for_what_it_does_not_say(run, tmp_path):
    shift_mm, points = np.array([300, -200, 100]), arc(8)
    local = points - shift_mm / 1000
    file = tmp_path / "a.tfm"
    file.write_text(itk(("Translation", -shift_mm * (-1, -1, 1), [])))
    with pytest.raises(FTLError, match="--axes"):
        run(local, "--transform", file)
    with pytest.raises(FTLError, match="--transform-units mm"):
        run(local, "--transform=300,-200,100,0,0,0")
    for numbers, options in (
        (local * (-1, -1, 1), ["--transform", file, "--axes", "LPS"]),
        (local, ["--transform=300,-200,100,0,0,0", "--transform-units", "mm"]),
    ):
        np.testing.assert_allclose(ends(run(numbers, *options)[0]), points[[0, -1]], atol=1e-7)


@pytest.mark.parametrize(
    ("header", "mesh", "options", "error", "message"),
    [
        (SLICER, {}, ["--axes", "LPS"], CollisionError, "block"),
        ("", {"axes": "LPS"}, ["--axes", "LPS"], CollisionError, "block"),
        ("", {}, ["--axes", "LPS"], FileError, "'axes: LPS'"),
        (SLICER, {}, ["--transform=0,0,0,0,0,0"], FileError, "--axes LPS"),
    ],
)
def test_a_path_and_a_mesh_in_lps_stay_together(
    run, tmp_path, header, mesh, options, error, message
):
    in_lps = arc(9) * (-1, -1, 1)
    corners_mm = 5 * (CORNERS_MM - CORNERS_MM.mean(axis=0)) + 1000 * in_lps[4]
    (tmp_path / "a.stl").write_bytes(text_stl(header, corners_mm))
    block = {"mesh": {"file": "a.stl", "units": "mm", **mesh}, "keep_out": True}
    with pytest.raises(error, match=message):
        run(in_lps, "--scene", write_scene(tmp_path, {"block": block}), *options)


def test_a_repeated_branch_option_makes_a_route(run):
    rows = np.column_stack([arc(8)[[0, 1, 2, 3, 3, 4, 5]], [0, 0, 0, 0, 1, 1, 1]])
    plan, _ = run(rows, "--branch", "0", "--branch", "1", header="x,y,z,branch")
    np.testing.assert_array_equal(plan.waypoints, arc(8)[:6])


@pytest.mark.parametrize(
    ("length", "options", "header", "said", "unsaid"),
    [
        (28, ["--truncate"], "", ["28 mm long if", "280 mm long if", "--units"], ["--truncate"]),
        (250, ["--truncate"], "", ["250 mm long if", "--units"], ["--truncate", "centimetres"]),
        (0.25, [], "", ["--truncate"], ["--units"]),
        (250, ["--units", "cm"], "", ["read in cm", "250 mm long if"], ["--truncate"]),
        (250, [], "x_m,y_m,z_m", ["unit in the file"], ["--units"]),
    ],
)
def test_advice_on_length_fits_the_options(run, length, options, header, said, unsaid):
    with pytest.raises(PathTooLongError) as refusal:
        run(np.outer([0, length], [1, 0, 0]), *options, header=header)
    assert [word for word in said + unsaid if word in str(refusal.value)] == said


def test_a_path_far_too_short_draws_a_warning(run):
    _, output = run(arc(3), "--units", "mm", "--place")
    assert re.search(r"Warning: .* 15\d.\d mm long if its numbers are metres", output)


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2])
def test_six_numbers_hold_any_pose(pitch):
    pose = load_transform(f"1,2,3,0.4,{pitch},-2").arm_from_path
    np.testing.assert_allclose(
        load_transform(format_transform(pose)).arm_from_path, pose, atol=1e-6
    )


def test_a_long_path_anywhere_is_cut_and_placed_and_the_place_can_be_reused(run):
    points = moved(random_pose(2), arc(250, 2.7))
    plan, output = run(points, "--truncate", "--place")
    assert "first 186.5 of 270.0 mm" in output or "first 186.6 of 270.0 mm" in output
    again, _ = run(points, "--truncate", re.search(r"--transform=\S+", output)[0])
    np.testing.assert_allclose(ends(again), ends(plan), atol=1e-5)


def test_truncation_stops_where_the_arms_reach_does(run):
    plan, output = run(np.linspace([1.05, 0, 0.4], [1.23, 0, 0.4], 19), "--truncate")
    assert "Truncated" in output and 1.08 < ends(plan)[1, 0] < 1.23


def test_a_files_lumen_is_checked_on_request_and_never_dropped_in_silence(run):
    rows = np.column_stack([arc(8), [0.01] * 6 + [0.003, 0.01]])
    assert "lumen was not checked" in run(rows, header="x,y,z,radius")[1]
    with pytest.raises(LumenError, match="at waypoint 6"):
        run(rows, "--lumen", "file", header="x,y,z,radius")
    with pytest.raises(LumenError, match="at waypoint 6"):
        run(rows[::-1], "--lumen", "file", "--reverse", header="x,y,z,radius")


def test_a_mesh_is_the_lumen_in_the_paths_units_and_axes(run, tmp_path):
    in_lps_mm, wall = 1000 * arc(9) * (-1, -1, 1), tmp_path / "wall.stl"
    corners_mm, triangles = tube(in_lps_mm, np.linspace(10, 3, 9), 20, 12)
    for header in ("", SLICER):
        wall.write_bytes(text_stl(header, corners_mm, triangles))
        options = ["--units", "mm", "--lumen", wall, "--truncate", "--method", "corridor"]
        plan, output = run(in_lps_mm, *options, "--axes", "LPS")
        assert plan.ended_by == "lumen" and 0.09 < plan.depths_m[-1] < 0.103
        assert "Truncated" in output and "clear of the lumen" in output
    with pytest.raises(FTLError, match="--axes LPS"):
        run(in_lps_mm, *options)
    wall.write_bytes(text_stl("", corners_mm, triangles))
    with pytest.raises(LumenError, match="1000 times smaller"):
        run(arc(9), "--lumen", wall, "--lumen-axes", "LPS")
    with pytest.raises(LumenError, match=r"depth of \d+.\d mm. For that, add --truncate"):
        run(arc(9), "--lumen", wall, "--lumen-axes", "LPS", "--lumen-units", "mm")


def test_a_plans_warnings_are_printed_and_kept(run):
    plan, output = run(arc(8)[[0, 3, 2]])
    assert plan.warnings and all(f"Warning: {text}" in output for text in plan.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--place", "--transform", "0,0,0,0,0,0"], "Give one"),
        (["--transform", "1,2,3"], "six finite numbers"),
        (["--transform", "1,2,3,0,0,nan"], "six finite numbers"),
        (["--lumen", "wide"], "metres or 'file'"),
        (["--lumen", "file"], "no radii"),
        (["--transform", "2,0,0,0,0,0"], "cannot follow"),
        (["--method", "best"], "Unknown method"),
    ],
)
def test_a_refusal_leaves_the_old_plan_file(run, tmp_path, options, message):
    (tmp_path / "plan.npz").write_text("old")
    with pytest.raises(FTLError, match=message):
        run(arc(8), *options)
    assert (tmp_path / "plan.npz").read_text() == "old"


def test_the_input_is_never_overwritten(run, tmp_path):
    with pytest.raises(FTLError, match="overwrite an input"):
        run(arc(8), "-o", tmp_path / "path.csv")


@pytest.mark.processes
def test_planning_imports_no_ros(tmp_path):
    np.savetxt(tmp_path / "path.csv", arc(5))
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['rclpy', 'rosidl_parser', 'std_msgs']));"
        "from ftl_planner_ros.cli.ftl import main; main()"
    )
    arguments = ["plan", tmp_path / "path.csv", "-o", tmp_path / "plan.npz"]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True)
    assert load_plan(tmp_path / "plan.npz").trajectory.duration_s > 8


def test_a_plan_file_holds_all_of_the_plan(tmp_path):
    planner = bundled("fr3_pcc")
    with_arm = planner.plan(arc(4), start_state=planner.machine.arm.home)
    for plan in (with_arm, bundled("paper").plan(paths(1)[0])):
        save_plan(plan, tmp_path / "plan.npz")
        assert_same(plan, load_plan(tmp_path / "plan.npz"))


def test_a_damaged_plan_file_is_refused_or_unchanged(tmp_path):
    plan, path = bundled("paper").plan(paths(1)[0][:2], steps=1), tmp_path / "plan.npz"
    save_plan(plan, path)
    whole, generator, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        data = bytearray(whole)
        data[generator.integers(len(data))] ^= 1 << generator.integers(8)
        path.write_bytes(data)
        try:
            assert_same(plan, load_plan(path))
        except FileError:
            refused += 1
    assert refused > 200


def test_a_well_formed_file_with_a_wrong_array_is_refused(tmp_path):
    save_plan(bundled("fr3_pcc").plan(arc(3), lumen_radius_m=0.02), path := tmp_path / "plan.npz")
    header, arrays = read_archive(path, "plan", 2)
    for name, array in arrays.items():
        for spoilt in ({name: array[..., None]}, {name: array * np.nan}):
            write_archive(path, "plan", 2, header, arrays | spoilt)
            with pytest.raises(FileError, match="no valid plan"):
                load_plan(path)


@pytest.mark.parametrize("robot", ["fr3_pcc", "paper"])
def test_the_picture_shows_the_path(run, tmp_path, robot):
    run(arc(8), "--robot", robot)
    ftl("show", tmp_path / "plan.npz")
    pixels = np.asarray(Image.open(tmp_path / "plan.png"), dtype=int)
    assert (np.abs(pixels - [0xE8, 0x59, 0x0C]).sum(axis=2) < 30).sum() > 300


@pytest.mark.parametrize("robot", ["fr3_pcc", "paper"])
def test_the_picture_has_the_wall_and_the_plans_own_clearance(tmp_path, robot):
    path_m, plan = arc(20), tmp_path / "plan.npz"
    radii_m = 0.012 - 0.003 * np.sin(np.linspace(0, np.pi, 20))
    wall = {"lumen_mesh": LumenMesh(*tube(path_m, 0.01, 20, 30))}
    if robot == "paper":  # which has no arm, and is far longer
        path_m, wall = 10 * path_m, {"lumen_radius_m": 10 * radii_m}
    save_plan(bundled(robot).plan(path_m, **wall), plan)
    marked_mm = float(re.search(r"clearance: (\S+) mm", ftl("show", plan))[1])
    bound_mm = 1e3 * load_plan(plan).clearance_m  # which holds between the steps too
    slack = 0.1 if "lumen_mesh" in wall else 0.01  # to which the planner narrows its bound
    assert (1 - slack) * marked_mm < bound_mm < marked_mm + 0.01
    pixels = np.asarray(Image.open(tmp_path / "plan.png"), dtype=int)
    red, green, blue = pixels[:, 400:1000].T  # the middle, where the shapes are
    assert ((red > blue + 8) & (blue > green + 4)).sum() > 3000


def test_the_animation_moves(run, tmp_path):
    run(10 * arc(8), "--robot", "paper")
    ftl("show", tmp_path / "plan.npz", "-o", tmp_path / "plan.gif")
    assert Image.open(tmp_path / "plan.gif").n_frames == 36  # equal frames would have been merged
    with pytest.raises(FTLError, match=r"\.png or \.gif"):
        ftl("show", tmp_path / "plan.npz", "-o", tmp_path / "plan.jpg")


def test_one_time_limit_covers_every_place_that_is_tried(run, monkeypatch, tmp_path):
    """Every place collides, and the clock jumps by a second each time that it is read."""
    monkeypatch.setattr(deadline, "monotonic", count().__next__)
    scene, frames = write_scene(tmp_path, {"all": ball([0.5, 0, 0.5], 0.4)}), set()
    plan = Planner.plan

    def noted(planner, *arguments, frame, **options):
        frames.add(frame.tobytes())
        return plan(planner, *arguments, frame=frame, **options)

    monkeypatch.setattr(Planner, "plan", noted)
    with pytest.raises(CollisionError, match=r"time limit of 0\.5 s"):
        run(arc(8), "--place", "--scene", scene, "--time-limit", "0.5")
    assert len(frames) == 1
    with pytest.raises(FTLError, match=r"time_limit is -1\.0; give a number above 0\."):
        run(arc(8), "--place", "--time-limit", "-1")

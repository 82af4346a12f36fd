"""What the view draws, with no browser and no nodes."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.common import Site
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.polyline import distance_to_line
from ftl_planner_ros.tracking.logs.bodies import Bodies, Shapes
from ftl_planner_ros.tracking.run_file import Ending, read_log
from ftl_planner_ros.view import camera, key, replays
from ftl_planner_ros.view.drawings import Course, Failure, Painter
from ftl_planner_ros.view.live import READOUT, LivePicture
from ftl_planner_ros.view.replays import PlanReplay, RunReplay, open_replay
from ftl_planner_ros.view.walls import wall

from helpers.folders import FIXTURES
from helpers.motions import MACHINE
from helpers.pictures import POSITIONS, RADIUS_M, TIPS_M, narrowing, walled_plan
from helpers.scenes import ball, write_scene

NO_SCENE = load_scene("")
PAINTER = Painter(MACHINE.robot, MACHINE, NO_SCENE)
LENGTH_M = MACHINE.robot.length_m
# A straight robot goes 0.1 m along x, into a tube that leaves it 4 mm.
DEPTHS_M = np.linspace(0, 0.1, 11)
STRAIGHT_M = (DEPTHS_M[:, None] + np.linspace(-LENGTH_M, 0, 31))[..., None] * [1, 0, 0]
TUBE = Lumen(np.array([[0, 0, 0], [0.2, 0, 0]]), np.full(2, RADIUS_M + 0.004))
ASIDE_M = np.array([0, 0.001, 0])


def course(shift_m=0.0, lumen=TUBE):
    backbones_m, poses = STRAIGHT_M + shift_m, np.tile(np.eye(4), (11, 1, 1))
    return Course(backbones_m[:, -1].copy(), backbones_m, poses, np.arange(11.0), lumen)


def named(shapes, group):
    return [shape for shape in shapes if shape.group == group]


def inside(planned):
    picture = LivePicture(PAINTER, 5)
    picture.show_run(planned)
    picture.place_robot(planned.backbones_m[6, -1], busy=False, inserted=True)
    return picture


def test_a_tube_has_its_radius_also_beside_a_sharp_corner():
    line_m = np.array([[0, 0, 0], [0.1, 0, 0], [0.1, 0.1, 0]])
    (drawn,) = wall(Lumen(line_m, np.full(3, 0.01)))
    off_corner_m = drawn.points_m[np.linalg.norm(drawn.points_m - line_m[1], axis=1) > 0.02]
    assert len(off_corner_m) > 1000 and drawn.colours[3] < 0.5
    assert distance_to_line(off_corner_m, line_m) == pytest.approx(0.01)


@pytest.mark.parametrize("turned", [slice(0), slice(None), slice(None, None, 2)])
def test_a_meshs_triangles_face_outwards_however_they_came(turned):
    sphere = trimesh.creation.icosphere(2, 0.05)
    faces = np.array(sphere.faces)
    faces[turned] = faces[turned, ::-1]
    (drawn,) = wall(Lumen(0.01 * np.eye(3), None, np.array(sphere.vertices), faces))
    corners_m = drawn.points_m.reshape(-1, 3, 3)
    assert len(corners_m) == len(faces) and (np.linalg.det(corners_m) > 0).all()


def test_the_truest_body_has_the_colours_of_its_clearance_and_each_is_named_for_what_it_is():
    picture, model_m = inside(course()), STRAIGHT_M[6] + 1.5 * ASIDE_M
    live, readout = picture.moving(0, model_m, None)
    assert (readout.group, readout.text) == (READOUT, "Model's clearance: 2.50 mm")
    inserted = live.points_m[:, 0] > 0.002
    assert np.allclose(live.colours[inserted, :3], key.CLEARANCE.colours[3])
    assert (live.colours[live.points_m[:, 0] < -0.002] == key.LIVE).all()

    twin, live, readout = picture.moving(0, model_m, STRAIGHT_M[6] + 4.01 * ASIDE_M)
    assert readout.text == "Twin's true clearance: -0.01 mm, touches\nModel's clearance: 2.50 mm"
    assert np.allclose(twin.colours[inserted, :3], key.CLEARANCE.colours[0])
    assert twin.size_m[0] == 2 * RADIUS_M > 2 * live.size_m[0]


def test_a_robot_that_passes_the_wall_on_the_outside_does_not_touch_it():
    picture, beside_m = inside(course()), STRAIGHT_M[6] + 15 * ASIDE_M
    picture.place_robot(beside_m[-1], busy=True, inserted=False)
    live, readout = picture.moving(0, beside_m, None)
    assert "not in the lumen" in readout.text and (live.colours == key.LIVE).all()


def test_nothing_that_is_only_planned_is_as_wide_as_the_robot():
    picture = inside(course())
    for inserted in (True, False):
        picture.place_robot(STRAIGHT_M[6, -1], busy=False, inserted=inserted)
        shapes = picture.still() + picture.moving(10, STRAIGHT_M[6], None)
        assert [s.group for s in shapes if s.kind == "beads" and s.size_m[0] > 1.5 * RADIUS_M] == [
            "live"
        ]
        assert bool(named(shapes, "preview")) == bool(named(shapes, "shapes")) == (not inserted)


@pytest.mark.parametrize("executors_word", [True, None])
def test_the_course_that_the_robot_is_in_outlasts_refusals_and_other_plans(executors_word):
    picture, tip_m = LivePicture(PAINTER, 5), STRAIGHT_M[6, -1]
    (picture.show_run if executors_word else picture.show_plan)(course())
    picture.place_robot(tip_m, False, executors_word)
    (first_wall,) = named(picture.still(), "lumen")
    picture.place_robot(tip_m + ASIDE_M, False, executors_word)
    assert picture.still() is None  # so the wall is not sent again

    picture.show_plan(None)
    picture.show_failures([Failure("Refused", "No.", TIPS_M, replace(TUBE))])
    picture.place_robot(tip_m, False, executors_word)
    own, refused = named(shapes := picture.still(), "path")
    assert own.points_m[-1] == pytest.approx([0.1, 0, 0]) and refused.points_m is TIPS_M
    assert named(shapes, "lumen") == [first_wall]

    picture.show_failures([])
    picture.show_plan(course(0.3, narrowing()))
    picture.place_robot(tip_m, False, executors_word)
    assert len(named(picture.still(), "lumen")) == 2
    assert picture.moving(0, STRAIGHT_M[6], None)[-1].text == "Model's clearance: 4.00 mm"
    picture.place_robot(STRAIGHT_M[0, -1], False, executors_word and False)
    assert len(named(picture.still(), "path")) == 1


def test_the_key_names_all_that_is_drawn_and_nothing_else(tmp_path):
    solids = {"a": ball([1, 0, 0], 0.1), "b": ball([0, 1, 0], 0.1, keep_out=True)}
    painter = Painter(MACHINE.robot, MACHINE, scene := load_scene(write_scene(tmp_path, solids)))
    picture, pair = LivePicture(painter, 5), (scene.obstacles[0].solid.name, "the robot")
    picture.show_plan(replace(course(), approach=POSITIONS))
    site = Site(TIPS_M[3], STRAIGHT_M[3], POSITIONS[3, :7], pair)
    picture.show_failures([Failure("Refused", "No.", TIPS_M, site=site)])
    shapes = painter.scene() + picture.still() + picture.moving(0, STRAIGHT_M[0], STRAIGHT_M[0])
    shapes += painter.trail(TIPS_M) + painter.trail(TIPS_M, measured=False)
    shapes += RunReplay(logged(), NO_SCENE).frame(3.0).shapes
    assert all(key.key_of([shape])[0] for shape in shapes if shape.kind != "text")
    assert key.key_of(shapes) == (list(key.ENTRIES), [key.CLEARANCE])
    entries, scales = key.key_of(
        [*painter.route(bare := course(lumen=None)), painter.target_body(bare)]
    )
    assert [entry.groups for entry in entries] == [("body",), ("path",)]
    assert scales == [key.DEVIATION]


@pytest.mark.parametrize("aspect", [0.5, 1.2, 2.5])
def test_the_camera_faces_a_path_and_fills_the_picture_with_it(aspect):
    angles = np.linspace(0, 3, 30)
    path_m = 0.05 * np.c_[np.zeros(30), np.sin(angles), -np.cos(angles)] + [0.6, 0.1, 0.4]
    position_m, target_m = camera.framing(path_m, camera.side_of(path_m), aspect)
    ahead = (target_m - position_m) / np.linalg.norm(target_m - position_m)
    right = np.cross(ahead, [0, 0, 1]) / np.hypot(*ahead[:2])
    x, y, z = np.array([right, np.cross(right, ahead), ahead]) @ (path_m - position_m).T
    shares = np.abs([x / aspect, y]) / z / np.tan(camera.FIELD_OF_VIEW_RAD / 2)
    assert abs(ahead[0]) > 0.9 and 0.8 < shares.max() < 1


def test_a_plan_knows_the_time_of_its_tightest_place():
    replay = PlanReplay(plan := walled_plan(), NO_SCENE)
    assert replay.tightest_s == plan.step_times_s[-1] and named(replay.still, "lumen")
    assert replay.frame(replay.tightest_s).facts["Planned clearance"] == "-1.50 mm, touches"


def logged(truth=True):
    """The twin sways to 5 mm aside at 11 s, while it settles at its last depth."""
    times_s, rows = np.arange(13.0), np.minimum(np.arange(13), 10)
    depths_m, planned_m = DEPTHS_M[rows], STRAIGHT_M[rows]
    true_m = planned_m + np.where(times_s == 11, 5, 2)[:, None, None] * ASIDE_M
    estimated_m, positions = planned_m + (times_s == 4)[:, None, None] * ASIDE_M, POSITIONS[:13]
    return replace(
        read_log(FIXTURES / "run_v1.mcap"),
        robot_config=MACHINE.robot.config,
        lumen=TUBE,
        bodies=Bodies(times_s, depths_m, positions, planned_m, estimated_m, times_s > 1, None),
        truth=Shapes(times_s, depths_m, true_m) if truth else None,
        measured=False,
        ending=Ending(219, "The tip is stuck.", 0.1, False, np.zeros(3)),
    )


def test_a_log_is_judged_by_its_truest_body_and_tells_its_fault():
    replay = RunReplay(logged(), NO_SCENE)
    frame = replay.frame(replay.tightest_s)
    assert replay.tightest_s == 11 and frame.positions == pytest.approx(POSITIONS[11])
    assert frame.facts["Twin's true clearance"] == "-1.00 mm, touches"
    assert frame.facts["Estimated clearance"] == frame.facts["Planned clearance"] == "4.00 mm"
    assert list(replay.failures.values()) == ["The tip is stuck."]
    assert "Model's clearance" in replay.frame(1.0).facts

    replay = RunReplay(logged(truth=False), NO_SCENE)
    facts = replay.frame(replay.tightest_s).facts
    assert replay.tightest_s == 4 and facts["Estimated clearance"] == "3.00 mm"
    assert "no measurement" in facts["Tightest"] and "Twin's true clearance" not in facts


def test_files_of_version_1_play_with_what_they_hold(monkeypatch):
    replay = open_replay(FIXTURES / "plan_v1.npz", NO_SCENE)
    assert replay.frame(replay.span_s[0]).facts["Phase"] == "approach" and not replay.tightest_s
    assert replay.frame(replay.span_s[1]).shapes[0].text == key.DEVIATION.name

    replay = open_replay(log := FIXTURES / "run_v1.mcap", NO_SCENE)
    first, last = (replay.frame(time_s) for time_s in replay.span_s)
    way_m = last.shapes[0].points_m - first.shapes[0].points_m
    assert np.linalg.norm(way_m) == pytest.approx(0.01, abs=0.002)
    assert "version 1" in last.facts["Tightest"] and named(replay.still, "path")

    refused = replace(read_log(log), times_s=np.empty(0))
    monkeypatch.setattr(replays, "read_log", lambda _file: refused)
    with pytest.raises(FileError, match="nothing to play"):
        open_replay(log, NO_SCENE)


def test_a_stored_log_plays_with_the_clearance_that_its_report_gives():
    replay = open_replay(FIXTURES / "run_v2.mcap", NO_SCENE)
    frame = replay.frame(replay.tightest_s)
    least = frame.facts["Twin's true clearance"].partition(",")[0]
    assert f"true body: {least}," in frame.facts["Tightest"] and named(replay.still, "lumen")
    twin, tip = frame.shapes[0], named(frame.shapes, "measured_tip")[0]
    assert tip.points_m[0] == pytest.approx(twin.points_m[-1], abs=0.003)  # they share a clock

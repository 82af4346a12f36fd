import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

from ftl_planner_ros import api
from ftl_planner_ros.common import share_path
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.physics.arm_body import ArmBody
from ftl_planner_ros.physics.tip_sensor import SensorSettings, TipSensor
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.rehearsal.twin import SimulatedTracker, Twin
from ftl_planner_ros.robot.config import load_config

from helpers import oracle, planners
from helpers.commands import ftl
from helpers.folders import ROOT
from helpers.motions import MACHINE
from helpers.planners import arc
from helpers.scenes import small_library

PATH, RADIUS_M = arc(7, 1.2, 0.05), 0.009
BODY_M = MACHINE.robot.config.body_radius_m
OWN_ROBOT = share_path("examples", "two_segments", "robot.yaml")


@cache
def planned():
    planner = api.Planner(MACHINE.robot, small_library())
    return planner.plan(PATH, lumen_radius_m=RADIUS_M, max_tip_speed_m_s=0.04)


@cache
def blind(wider_m=0.0, **options):
    """Seeds 1 and 2, without correction."""
    lumen = planned().lumen
    plan = replace(planned(), lumen=replace(lumen, radii_m=lumen.radii_m + wider_m))
    return api.rehearse(plan, 2, seed=1, correct=False, **options)


def table(file):
    with file.open(newline="") as stream:
        return list(csv.DictReader(stream))


def driven_directly_mm(seed):
    """The least gaps of a twin whose setpoints are the plan's, in and out, by plain geometry."""
    body, trajectory = TwinBody(MACHINE.robot.config, seed), planned().trajectory
    way_in = trajectory.evenly(round(trajectory.duration_s / 0.02))
    bending = np.array([np.r_[way_in[0, :7], s * way_in[0, 7:]] for s in np.linspace(0, 1, 20)])
    arm, least_mm = ArmBody(MACHINE.arm, 0.01, 0.05), []
    arm.advance(way_in[0, :7], 100.0)
    for rows in (bending, way_in, way_in[::-1]):
        points = []
        for positions in np.r_[rows, [rows[-1]] * 15]:
            arm.advance(positions[:7], 0.02)
            body.advance(positions[7:], MACHINE.arm.base_poses(arm.positions[None])[0], 0.02)
            points.append(oracle.inserted(body.backbone(100), PATH[0]))
        off_m = oracle.distances_to_polyline(np.vstack(points), PATH).max()
        least_mm.append(1e3 * (RADIUS_M - BODY_M - off_m))
    return least_mm[1:]


def test_a_row_has_the_true_clearances_of_the_twin_of_its_seed():
    rows = blind().rows()
    assert [row["seed"] for row in rows] == [1, 2]
    assert abs(rows[0]["clearance_mm"] - rows[1]["clearance_mm"]) > 2
    for row in rows:
        found = row["in_clearance_mm"], row["out_clearance_mm"]
        assert found == pytest.approx(driven_directly_mm(row["seed"]), abs=1.0)
        assert row["clearance_mm"] == min(found)
        assert row["deviation_mm"] == pytest.approx(
            1e3 * (RADIUS_M - BODY_M) - min(found), abs=0.01
        )
        assert row["arrived"] and row["depth_mm"] == pytest.approx(
            1e3 * planned().depths_m[-1], abs=0.01
        )


def test_the_margin_is_just_enough():
    result = blind()
    lacking_m = result.margin_m - planned().clearance_m
    assert result.arrived == 2 and result.touched and result.clear_depth_m < 0.05
    enough, short = blind(lacking_m + 1e-5), blind(lacking_m - 1e-5)
    assert enough.touched == 0 and enough.clear_depth_m == pytest.approx(
        planned().depths_m[-1], abs=1e-5
    )
    assert "2 of 2 twins arrived, and none touched" in enough.summary()
    (row,) = (row for row in short.rows() if row["touched"])
    way = "in" if row["in_touched"] else "out"
    assert 1e3 * short.clear_depth_m == pytest.approx(row[f"{way}_tightest_depth_mm"], abs=1)


def test_with_contact_the_wall_holds_the_body_and_its_force_is_told():
    free, held = blind(), blind(contact=True)
    # A body that misses the mouth is only drawn in, so the second half of the way is compared.
    free_m, held_m = (
        min(run.way_in.wall.rooms_m[100:].min() for run in result._outcomes)
        for result in (free, held)
    )
    assert free_m < -0.003 and -0.001 < held_m <= 0 and held.margin_m is None
    for without, row in zip(free.rows(), held.rows(), strict=True):
        assert without["force_n"] is None and (row["force_n"] > 0) == row["touched"]


def test_the_command_writes_one_table_whatever_the_number_of_processes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    api.save_plan(planned(), "plan.npz")
    said = ftl("rehearse", "plan.npz", "--twins", 2, "--seed", 1, "--jobs", 1)
    ftl("rehearse", "plan.npz", "--twins", 2, "--seed", 1, "--jobs", 2, "--out", "both.csv")
    rows = table(tmp_path / "plan_runs.csv")
    assert rows == table(tmp_path / "both.csv") and Image.open("both.png").width > 1000
    assert "2 of 2 twins arrived" in said and "corrected by a tracker of 50 Hz" in said
    for row, without in zip(rows, blind().rows(), strict=True):
        assert float(row["tip_error_mm"]) < 3 < without["tip_error_mm"]


def test_a_run_that_is_stopped_inside_says_why_and_is_retracted(monkeypatch):
    tick = Twin.tick

    def lose_the_tracker(twin):
        if twin.insertion.depth_m > 0.005:
            twin.tracker.sensor.fail("silent")
        tick(twin)

    monkeypatch.setattr(Twin, "tick", lose_the_tracker)
    result = api.rehearse(planned(), 1)
    (row,) = result.rows()
    assert (row["in_result"], row["out_result"]) == ("TRACKER_LOST", "SUCCESS")
    assert result.arrived == 0 and 5 < row["depth_mm"] < 55 and row["tip_error_mm"] is None
    assert row["out_clearance_mm"] is not None and "no usable sample" in row["message"]
    assert "Stopped on the way in by TRACKER_LOST: 1 (seed 0)" in result.summary()


def test_a_twin_that_never_got_in_is_not_called_clear(tmp_path):
    api.save_plan(planned(), plan := tmp_path / "plan.npz")
    said = ftl("rehearse", plan, "--twins", 1, "--noise", "10mm", "-o", tmp_path / "runs.csv")
    assert "0 of 1 twins arrived, and none passed the entry" in said and "clear" not in said
    assert table(tmp_path / "runs.csv")[0]["clearance_mm"] == ""


def test_the_registration_is_fitted_and_so_a_little_wrong():
    sensor = TipSensor(SensorSettings(), 3)
    twin = Twin(MACHINE, TwinBody(MACHINE.robot.config, 3), sensor)
    twin.register()
    twin.wait(0.5)
    seen_m = np.median([sample.marker_m for sample in twin.tracker.take()], axis=0)
    assert 1e-4 < np.linalg.norm(seen_m - twin.body.marker(sensor.marker_m)) < 0.005
    assert 1e-5 < np.linalg.norm(twin.tracker.marker_offset_m - sensor.marker_m) < 0.005
    unregistered = SimulatedTracker(sensor)
    for time_s in np.arange(200, 201, 0.01):
        unregistered.watch(time_s, twin.body)
    assert not unregistered.take()


def test_a_plan_of_version_1_gives_the_distance_from_the_path(tmp_path):
    old, out = ROOT / "test" / "fixtures" / "plan_v1.npz", tmp_path / "runs.csv"
    said = ftl("rehearse", old, "--twins", 1, "--no-correct", "--out", out)
    (row,) = table(out)
    assert "no wall" in said and "--lumen" in said and row["touched"] == row["clearance_mm"] == ""
    assert f"from the path: {float(row['deviation_mm']):.1f} mm" in said
    with pytest.raises(InvalidOptionError, match="Contact needs a wall"):
        api.rehearse(old, contact=True)


def test_a_model_of_your_own_is_loaded_only_from_a_file_that_you_name(monkeypatch):
    monkeypatch.syspath_prepend(OWN_ROBOT.parent)
    robot = api.Robot.from_config(OWN_ROBOT)
    planner = api.Planner(robot, planners.small_library(robot, 200))
    plan = planner.plan(arc(4, 0.3), lumen_radius_m=0.05, max_tip_speed_m_s=0.04)
    with pytest.raises(InvalidOptionError, match="code that a plan names is never loaded"):
        api.rehearse(plan)
    result = api.rehearse(plan, 1, robot=OWN_ROBOT, correct=False)
    assert (result.arrived, result.touched) == (1, 0) and "(90 + 90 mm)" in result.summary()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"twins": 0}, "number of twins is 0"),
        ({"twins": 1.5}, "whole numbers"),
        ({"seed": -1}, "seed is -1"),
        ({"speed": float("nan")}, "speed is nan"),
        ({"tracker_rate_hz": 500}, "Give 1 to 100 Hz"),
        ({"jobs": 0}, "number of processes"),
        ({"robot": "fr3_prb"}, "differs in its model"),
        ({"twin_of": OWN_ROBOT}, "other segments or tendons"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InvalidOptionError, match=cause):
        api.rehearse(planned(), **options)


def test_a_plan_with_no_arm_or_from_inside_is_refused():
    with pytest.raises(InvalidOptionError, match="has no arm"):
        api.rehearse(replace(planned(), robot_config=load_config("paper"), trajectory=None))
    with pytest.raises(InvalidOptionError, match=r"starts 20\.0 mm deep"):
        api.rehearse(replace(planned(), depths_m=planned().depths_m + 0.02))


def test_an_output_that_cannot_be_written_is_refused_before_any_run(tmp_path):
    api.save_plan(planned(), plan := tmp_path / "plan.png")
    with pytest.raises(InvalidOptionError, match="would overwrite an input"):
        ftl("rehearse", plan, "--out", tmp_path / "plan.csv")
    with pytest.raises(FileError, match="Cannot write"):
        ftl("rehearse", plan, "--out", plan / "runs.csv")

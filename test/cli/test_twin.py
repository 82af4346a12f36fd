"""The steps of docs/tracking.md, from registering to the report, on the twin."""

import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from ftl_planner_ros.api import Robot
from ftl_planner_ros.bench.tracking import true_insertion
from ftl_planner_ros.calibration.recording import read_recording
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.physics.tip_sensor import SensorSettings, TipSensor
from ftl_planner_ros.tracking.registration import Registration
from ftl_planner_ros.tracking.run_file import read_run

from helpers.commands import FTL, ftl, ftl_process, ftl_up
from helpers.planners import arc
from helpers.stalls import repeat_if_held_up

pytestmark = pytest.mark.processes
PATH = arc(5, 0.6)


def succeed(*arguments):
    result = ftl_process(*arguments, "--namespace", "twin", answer="y\n")
    assert result.returncode == 0, result.stderr
    return result.stdout


def interrupted_rows(file):
    command = [*FTL, "record", str(file), "--namespace", "twin", "--yes"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (file.exists() and file.read_text().count("\n") > 1):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        return process.stdout.read(), len(file.read_text().splitlines()) - 1


def test_register_record_calibrate_and_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("path.csv", PATH, delimiter=",", header="x_m,y_m,z_m", comments="")
    system = "--namespace", "twin", "--twin-of", "fr3_prb", "--registration", "registration.yaml"
    with ftl_up(tmp_path / "log", *system, "--robot", "fr3_prb"):
        assert "Residual" in succeed("register")
        marker_m = TipSensor(SensorSettings(50, 0, 0, True), seed=0).marker_m
        stored = Registration.load(tmp_path / "registration.yaml")
        assert stored.marker_offset_m == pytest.approx(marker_m, abs=0.0015)
        succeed("record", "recording.csv", "--directions", 3)
        printed, count = interrupted_rows(tmp_path / "short.csv")
        assert count > 5 and f"Wrote {count} rows" in printed
    assert (
        len(set(read_recording(tmp_path / "recording.csv", Robot.from_config("fr3_prb")).labels))
        == 15
    )
    table = ftl("calibrate", "recording.csv", "--robot", "fr3_prb", "--out", "robot.yaml")
    before_mm, after_mm = map(float, table.split("Held out ")[1].split()[1:3])
    assert after_mm < 0.7 * before_mm and "lag the pulls by" in table

    ftl("plan", "path.csv", "--robot", "robot.yaml", "--out", "plan.npz")
    repeat_if_held_up(lambda: run_corrected(tmp_path / "log", system), (tmp_path / "log").read_text)


def run_corrected(nodes_log, system):
    with ftl_up(nodes_log, *system, "--robot", "robot.yaml"), Client("twin") as client:
        log = re.search(r"Its log is (.*)", succeed("execute", "plan.npz", "--correct"))[1]
        assert "by the tracker" in ftl("report", log, "--out", "run.png")
        bodies = read_run(Path(log)).bodies
        assert bodies.true_m[-1, -1] == pytest.approx(PATH[-1], abs=0.002)
        client.retract()
        truth, _ = true_insertion(client, client.plan(PATH).trajectory, PATH, correct=True)
        assert (1e3 * np.array(truth) < [1.5, 4, 1, 2.5]).all(), truth

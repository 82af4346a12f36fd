"""`ftl report` on the stored logs, and on copies of them that lack something.

run_v2.mcap is the README's corrected run on a twin that does not feel the wall. To be small, it has
only some of the samples of the last nine seconds.
"""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from PIL import Image

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.storage.mcap_file import McapFile
from ftl_planner_ros.tracking.logs.clearance import caveats, clearances, verdict
from ftl_planner_ros.tracking.logs.table import CODE_NAMES, COLUMNS
from ftl_planner_ros.tracking.logs.topics import kind_of
from ftl_planner_ros.tracking.run_file import read_log

from helpers.commands import ftl
from helpers.folders import FIXTURES
from helpers.motions import MACHINE

OLD, LOG = FIXTURES / "run_v1.mcap", FIXTURES / "run_v2.mcap"
TWIN = ("/twin/true_shape", "/twin/wall_force")


def copy_of_log(path, without=(), renamed=None, keep=lambda _topic, _sequence: True):
    file, channels, counts = McapFile(path, "ros2"), {}, {}
    with LOG.open("rb") as stream:
        reader = make_reader(stream)
        for record in reader.iter_metadata():
            file.writer.add_metadata(record.name, record.metadata)
        stream.seek(0)
        for schema, channel, message in make_reader(stream).iter_messages(log_time_order=False):
            topic, time_ns = (renamed or {}).get(channel.topic, channel.topic), message.log_time
            counts[topic] = counts.get(topic, 0) + 1
            if topic in without or not keep(topic, counts[topic]):
                continue
            if topic not in channels:
                kind = file.writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[topic] = file.writer.register_channel(topic, "cdr", kind)
            file.writer.add_message(channels[topic], time_ns, message.data, time_ns)
    file.flush()
    file.close()
    return path


def least_clearance_mm(topic):
    """By brute force, from what mcap's own reader gives."""
    with LOG.open("rb") as stream:
        reader = make_reader(stream, decoder_factories=[DecoderFactory()])
        rows = [(row.channel.topic, row.decoded_message) for row in reader.iter_decoded_messages()]
    wall = dict(rows)["/lumen"]
    tube = densely(np.c_[np.reshape(wall.centreline, (-1, 3)), wall.radii], 8)
    gaps_m = []
    for message in (message for name, message in rows if name == topic):
        body_m = densely(np.array([(p.x, p.y, p.z) for p in message.polygon.points]), 12)
        distances_m = np.linalg.norm(body_m[:, None] - tube[:, :3], axis=2)
        inserted_m = distances_m[distances_m[:, 0].argmin() :]
        gaps_m.append((tube[inserted_m.argmin(axis=1), 3] - inserted_m.min(axis=1)).min())
    return 1e3 * (min(gaps_m) - MACHINE.robot.config.body_radius_m)


def densely(rows, times):
    places = np.linspace(0, len(rows) - 1, times * len(rows))
    return np.transpose([np.interp(places, range(len(rows)), column) for column in rows.T])


def test_a_version_2_log_opens_whole():
    run = read_log(LOG)
    assert (run.kind, run.speed, run.corrected) == ("run", 0.5, True)
    assert run.robot_config == MACHINE.robot.config and run.lumen.radii_m is not None
    bodies = run.bodies
    assert bodies.depths_m[-1] == pytest.approx(run.ending.depth_m, abs=0.001)
    assert bodies.by_tracker.all() and bodies.true_m.shape == bodies.estimated_m.shape
    bases_m = MACHINE.base_poses(bodies.positions)[:, :3, 3]
    assert bodies.true_m[:, 0] == pytest.approx(bases_m, abs=0.003)
    assert bodies.estimated_m[:, -1] == pytest.approx(bodies.true_m[:, -1], abs=0.004)
    old = read_log(OLD)
    assert (old.kind, old.lumen, old.robot_config, old.bodies) == ("run", None, None, None)


def test_the_twins_log_is_judged_by_its_true_body(tmp_path):
    printed = ftl("report", LOG, "--out", tmp_path / "run.png")
    for words, topic in [
        ("Least clearance by the twin's true body", "/twin/true_shape"),
        ("estimated from the tracked tip", "/estimated_body"),
        ("the planned body", "/planned_body"),
    ]:
        found_mm = float(re.search(rf"{words}: (\S+) mm", printed)[1])
        assert found_mm == pytest.approx(least_clearance_mm(topic), abs=0.25)
    pixels = np.asarray(Image.open(tmp_path / "run.png").convert("RGB"), dtype=int)
    assert (np.abs(pixels - [0x2B, 0x8A, 0x3E]).sum(axis=2) < 30).sum() > 300


@pytest.mark.parametrize(
    ("without", "renamed", "words"),
    [
        (TWIN, None, r"estimated from the tracked tip: .* no measurement"),
        (TWIN, {"/estimated_body": "/model_body"}, r"by the model at .* no measurement"),
        (("/lumen",), None, "unknown: the goal had no wall"),
    ],
)
def test_a_report_says_what_it_has_to_judge_by(tmp_path, without, renamed, words):
    run = read_log(copy_of_log(tmp_path / "log.mcap", without, renamed))
    assert re.search(words, verdict(run, clearances(run))) and not caveats(run)


def test_a_tracked_tip_in_the_wall_outweighs_a_model_that_is_clear():
    run = read_log(LOG)
    clear = replace(run.bodies, estimated_m=run.bodies.planned_m)
    tips_m = run.planned_m.copy()
    tips_m[len(tips_m) // 2] += 0.03  # an outlier
    run = replace(run, truth=None, bodies=clear, tips_m=tips_m)
    assert "no measurement: the real body can be" in verdict(run, clearances(run))
    run = replace(run, tips_m=run.planned_m + 0.015)
    assert re.search("tracked tip alone: -.* it touched the wall", verdict(run, clearances(run)))


def test_a_gap_in_the_truth_is_told(tmp_path):
    log = copy_of_log(tmp_path / "log.mcap", keep=lambda topic, n: topic != TWIN[0] or n < 5)
    assert "missing for a part" in caveats(read_log(log))[0]


def test_a_table_has_a_row_for_each_log_and_no_figures_from_a_spoilt_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = LOG.read_bytes()
    tip_x = np.float64(read_log(LOG).tips_m[3, 0]).tobytes()
    (tmp_path / "flipped.mcap").write_bytes(data.replace(tip_x, bytes([tip_x[0] ^ 1]) + tip_x[1:]))
    (tmp_path / "=torn.mcap").write_bytes(data[: len(data) // 2])
    copy_of_log(tmp_path / "still.mcap", keep=lambda topic, _: topic in ("/goal", "/result"))
    printed = ftl("report", LOG, OLD, "still.mcap", "=torn.mcap", "flipped.mcap")
    with (tmp_path / "report.csv").open(newline="") as stream:
        new, old, still, torn, flipped = rows = list(csv.DictReader(stream))
    assert tuple(new) == COLUMNS
    assert [row["log_status"] for row in rows] == [*["whole"] * 3, "cut short", "unreadable"]
    assert (new["kind"], new["corrected"], new["outcome"]) == ("run", "true", "SUCCESS")
    assert float(new["true_clearance_mm"]) == pytest.approx(least_clearance_mm(TWIN[0]), abs=0.25)
    assert f"{float(old['tip_error_worst_mm']):.1f} at worst" in old["message"]
    assert "version 1" in old["note"] and not still["path_duration_s"]
    assert not any(row[name] for row in rows[1:] for name in COLUMNS if "clearance" in name)
    assert not new["model_clearance_mm"] and not torn["tip_error_mean_mm"]
    assert torn["log"] == "'=torn.mcap" and "damaged" in flipped["note"]
    assert printed.count("has no figures") == 2


def test_logs_that_make_no_table_are_refused(tmp_path):
    with pytest.raises(InvalidOptionError, match=r"must end in \.csv"):
        ftl("report", LOG, OLD, "--out", tmp_path / "runs.png")
    with pytest.raises(FileError, match=r"absent\.mcap"):
        ftl("report", LOG, "absent.mcap", "--out", tmp_path / "runs.csv")
    with pytest.raises(FileError, match="No log can be read"):
        ftl("report", FIXTURES / "plan_v1.npz", "--out", tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())


def test_the_readers_words_are_the_actions():
    def constants(kind):
        return {
            getattr(kind, n): n
            for n in dir(kind)
            if n.isupper() and n != "SLOT_TYPES" and n[0] != "_"
        }

    assert constants(ExecuteFTL.Result) == CODE_NAMES
    assert all(kind_of(code) == name.lower() for code, name in constants(ExecuteFTL.Goal).items())

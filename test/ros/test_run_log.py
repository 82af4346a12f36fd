"""A run's log is read back by mcap's own reader and decoder, which know nothing of ours."""

import os
import shutil
import struct
import threading
import time
from collections import namedtuple

import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.errors import FileError, ModelError
from ftl_planner_ros.ros.messages import trajectory_to_message
from ftl_planner_ros.ros.run_log import RunLog
from ftl_planner_ros.ros.schemas import serialised
from ftl_planner_ros.tracking.run_file import read_run

from helpers.commands import ftl
from helpers.folders import FIXTURES
from helpers.motions import insertion

NOTE = String(data="x" * 1000)


def decoded(path):
    with path.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        return [(row.channel.topic, row.decoded_message) for row in reader.iter_decoded_messages()]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finish(log):
    log.close()
    until(lambda: log.done)


def started(folder, warnings, limit_bytes=10**8):
    """With one message on disk."""
    log = RunLog(folder, "/lab/left", "retract", {}, limit_bytes, warnings.append)
    log.add("note", lambda: NOTE)
    until(lambda: log.path.exists() and log.path.stat().st_size > 1000)
    return log


def test_a_goal_comes_back_whole_and_the_file_is_complete_before_it_is_closed(tmp_path):
    log, motion = started(tmp_path, []), insertion()
    assert len(decoded(shutil.copy(log.path, tmp_path / "as_a_kill_leaves_it"))) == 1
    log.add("goal", lambda: ExecuteFTL.Goal(trajectory=trajectory_to_message(motion), correct=True))
    finish(log)
    topic, goal = decoded(log.path)[-1]
    assert topic == "/goal" and goal.correct and goal.trajectory.joint_names[-1] == "tendon_9"
    assert [point.positions for point in goal.trajectory.points] == motion.positions.tolist()


def test_a_message_ends_with_its_last_field():
    state = JointState(name=["é"], position=[1.5])
    assert serialised(state).endswith(struct.pack("<dII", 1.5, 0, 0))  # two empty sequences
    assert deserialize_message(serialised(state), JointState) == state


@pytest.mark.parametrize("trouble", ["torn write", "little left", "too large"])
def test_a_full_disk_ends_the_log_with_a_warning_and_leaves_it_readable(
    tmp_path, monkeypatch, trouble
):
    warnings, write = [], os.pwrite
    log = started(tmp_path, warnings, 20_000 if trouble == "too large" else 10**8)
    if trouble == "torn write":
        monkeypatch.setattr(os, "pwrite", lambda file, data, at: write(file, data[:500], at))
    if trouble == "little left":
        monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(10**6))
    for _ in range(30):
        log.add("note", lambda: NOTE)
    until(lambda: log.done)
    log.add("note", lambda: NOTE)
    assert log.failed and "The motion goes on" in warnings[0]
    assert {message.data for _, message in decoded(log.path)} == {NOTE.data}
    assert log.path.stat().st_size <= 10_000


def test_a_model_that_finds_no_shape_ends_the_log_with_a_warning(tmp_path):
    def fail():
        raise ModelError("No shape.")

    (log := started(tmp_path, warnings := [])).add("model_body", fail)
    until(lambda: log.done)
    assert log.failed and "No shape. The motion goes on" in warnings[0]


def test_a_disk_that_hangs_holds_nobody_up(tmp_path, monkeypatch):
    log, free, write = started(tmp_path, []), threading.Event(), os.pwrite
    hanging = threading.Event()

    def hang(*arguments):
        hanging.set()
        free.wait()
        return write(*arguments)

    monkeypatch.setattr(os, "pwrite", hang)
    hanging.wait(60)
    for number in range(6000):
        log.add("count", lambda number=number: String(data=str(number)))
    log.close()
    free.set()
    finish(log)
    counts = [int(message.data) for topic, message in decoded(log.path) if topic == "/count"]
    assert counts == list(range(1000, 6000))


def test_the_oldest_logs_make_room_and_renamed_ones_stay(tmp_path):
    ends = "lab.left_free_move", "run", "lab.left", "retract"
    names = [f"2020010{day}-120000-000000_{end}.mcap" for day, end in enumerate(ends, 1)]
    names.append("my_best.mcap")
    for name in names:
        (tmp_path / name).write_bytes(bytes(20_000))
    finish(log := started(tmp_path, [], 100_000))
    assert {file.name for file in tmp_path.iterdir()} == {*names[2:], log.path.name}
    assert log.path.name.endswith("_lab.left_retract.mcap")


def test_a_version_1_log_is_drawn_even_with_a_torn_end(tmp_path):
    whole = read_run(FIXTURES / "run_v1.mcap")
    assert (
        whole.measured
        and whole.outcome.startswith("Done.")
        and whole.depths_m[-1] == pytest.approx(0.01, abs=0.001)
    )
    data = (FIXTURES / "run_v1.mcap").read_bytes()
    (tmp_path / "torn.mcap").write_bytes(data[: int(0.9 * len(data))])
    torn = read_run(tmp_path / "torn.mcap")
    assert torn.tips_m.tolist() == whole.tips_m[: len(torn.tips_m)].tolist()
    assert "without a result" in ftl("report", tmp_path / "torn.mcap", "--out", tmp_path / "r.png")
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_another_file_and_a_log_without_motion_are_refused(tmp_path):
    finish(log := started(tmp_path, []))
    with pytest.raises(FileError, match="never follows a path"):
        read_run(log.path)
    with pytest.raises(FileError, match="no MCAP file"):
        read_run(FIXTURES / "plan_v1.npz")

"""Reading a run's log, without ROS."""

import struct
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from mcap.exceptions import EndOfFile
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from mcap_ros2.decoder import DecoderFactory

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.paths.polyline import interpolate
from ftl_planner_ros.storage.text import MIB, read_bytes

FORMAT = "ftl run log"  # the name of the metadata record that holds the version
VERSION = 1
_MOST_BYTES = 1024 * MIB
_TOPICS = ("/planned_tip", "/measured_tip", "/model_tip", "/feedback", "/result")
_PHASES_ON_PATH = ("follow", "settle", "retract", "stop")
_Messages = list[tuple[float, Any]]  # one topic's decoded messages, each after its time in seconds


@dataclass(frozen=True, eq=False)
class Run:
    """A logged goal, with a row for each sample of the tip while the robot was on its path."""

    outcome: str  # the result's message
    measured: bool  # whether the tips are a tracker's, and not the model's
    times_s: Array  # from the first row
    depths_m: Array
    planned_m: Array  # the planned tips, in the arm's frame
    tips_m: Array  # in the arm's frame
    corrections_m: Array  # how far the correction moved the model's tip

    @property
    def errors_m(self) -> Array:
        return np.linalg.norm(self.tips_m - self.planned_m, axis=1)


def read_run(path: Path) -> Run:
    """Reads a log. The tips are the tracker's if it has enough of those, or else the model's."""
    topics = _read_topics(path)
    results = [result.message for _, result in topics["/result"]]
    outcome = results[0] if results else "The log ends without a result."
    feedback = np.array(
        [
            (time_s, message.insertion_depth, message.correction)
            for time_s, message in topics["/feedback"]
            if message.phase in _PHASES_ON_PATH
        ]
    )
    planned = _stamped_points(topics["/planned_tip"])
    if len(feedback) > 1 and len(planned):
        start_s, end_s = feedback[0, 0], feedback[-1, 0]
        for topic in ("/measured_tip", "/model_tip"):
            tips = _stamped_points(topics[topic])
            tips = tips[(start_s <= tips[:, 0]) & (tips[:, 0] <= end_s)]
            if len(tips) > 1 and np.isfinite(tips).all():
                times_s = tips[:, 0]
                depths_m, corrections_m = interpolate(times_s, feedback[:, 0], feedback[:, 1:]).T
                return Run(
                    outcome=outcome,
                    measured=topic == "/measured_tip",
                    times_s=times_s - times_s[0],
                    depths_m=depths_m,
                    planned_m=interpolate(times_s, planned[:, 0], planned[:, 1:]),
                    tips_m=tips[:, 1:],
                    corrections_m=corrections_m,
                )
    raise FileError(
        f"In {path} the robot never follows a path, so there is nothing to draw. {outcome}"
    )


def _read_topics(path: Path) -> dict[str, _Messages]:
    """Decodes the topics as far as the file goes, since a power cut may have torn its end."""
    schemas, channels, version = {}, {}, None
    topics: dict[str, _Messages] = {topic: [] for topic in _TOPICS}
    decoders, data = DecoderFactory(), read_bytes(path, _MOST_BYTES)
    try:
        with suppress(EndOfFile, struct.error):
            for record in StreamReader(BytesIO(data), record_size_limit=_MOST_BYTES).records:
                if isinstance(record, Metadata) and record.name == FORMAT:
                    version = record.metadata["version"]
                elif isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel) and record.topic in topics:
                    decode = decoders.decoder_for("cdr", schemas[record.schema_id])
                    channels[record.id] = record.topic, decode
                elif isinstance(record, Message) and record.channel_id in channels:
                    topic, decode = channels[record.channel_id]
                    topics[topic].append((1e-9 * record.log_time, decode(record.data)))  # type: ignore[misc]
    except Exception as error:  # mcap and its decoder each have many ways to object
        raise FileError(
            f"{path} is damaged or is no MCAP file ({error}). Give a run's log."
        ) from error
    if version != str(VERSION):
        problem = (
            f"has format version {version}. Upgrade ftl_planner_ros"
            if version
            else "is no run's log"
        )
        raise FileError(f"{path} {problem}. The executor's result names its log.")
    return topics


def _stamped_points(messages: _Messages) -> Array:
    """The rows (stamp in seconds, x, y, z) of PointStamped messages."""
    rows = [
        (m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec, m.point.x, m.point.y, m.point.z)
        for _, m in messages
    ]
    return np.array(rows).reshape(-1, 4)

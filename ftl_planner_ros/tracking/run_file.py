"""Reading a run's log, without ROS."""

import struct
from collections import defaultdict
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

FORMAT, VERSION = "ftl run log", 1
_MOST_BYTES = 1024 * MIB
_POINTS = ("/planned_tip", "/measured_tip", "/model_tip")
_ON_PATH = ("follow", "settle", "retract", "stop")


@dataclass(frozen=True, eq=False)
class Run:
    """A row for each sample of the tip, while the robot was on its path."""

    outcome: str
    measured: bool  # by a tracker, and not by the model
    times_s: Array
    depths_m: Array
    planned_m: Array
    tips_m: Array
    corrections_m: Array

    @property
    def errors_m(self) -> Array:
        return np.linalg.norm(self.tips_m - self.planned_m, axis=1)


def read_run(path: Path) -> Run:
    topics = _messages(path)
    ended = [message.message for _, message in topics["/result"]]
    outcome = ended[0] if ended else "The log ends without a result."
    fed = [
        (t, m.insertion_depth, m.correction, m.phase in _ON_PATH) for t, m in topics["/feedback"]
    ]
    planned, measured, model = (
        np.array(
            [(_seconds(m.header.stamp), m.point.x, m.point.y, m.point.z) for _, m in topics[name]]
        )
        for name in _POINTS
    )
    on_path = np.array([row for row in fed if row[3]]).reshape(-1, 4)
    if len(on_path) > 1 and len(planned):
        for tips in filter(len, (measured, model)):
            during = tips[(tips[:, 0] >= on_path[0, 0]) & (tips[:, 0] <= on_path[-1, 0])]
            if len(during) > 1 and np.isfinite(during).all():
                times_s = during[:, 0]
                depths_m, corrections_m = interpolate(times_s, on_path[:, 0], on_path[:, 1:3]).T
                planned_m = interpolate(times_s, planned[:, 0], planned[:, 1:])
                rows = times_s - times_s[0], depths_m, planned_m, during[:, 1:], corrections_m
                return Run(outcome, tips is measured, *rows)
    raise FileError(
        f"In {path} the robot never follows a path, so there is nothing to draw. {outcome}"
    )


def _messages(path: Path) -> dict[str, list[tuple[float, Any]]]:
    """As far as the file goes, since a power cut may have torn its end."""
    schemas, channels, found, version = {}, {}, defaultdict(list), None
    decoders, data = DecoderFactory(), read_bytes(path, _MOST_BYTES)
    try:
        with suppress(EndOfFile, struct.error):
            for record in StreamReader(BytesIO(data), record_size_limit=_MOST_BYTES).records:
                if isinstance(record, Metadata) and record.name == FORMAT:
                    version = record.metadata["version"]
                elif isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel) and record.topic in (
                    *_POINTS,
                    "/feedback",
                    "/result",
                ):
                    decode = decoders.decoder_for("cdr", schemas[record.schema_id])
                    channels[record.id] = record.topic, decode
                elif isinstance(record, Message) and record.channel_id in channels:
                    topic, decode = channels[record.channel_id]
                    found[topic].append((1e-9 * record.log_time, decode(record.data)))  # type: ignore[misc]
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
    return found


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)

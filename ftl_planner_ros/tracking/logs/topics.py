"""The format of a run's log, and its messages decoded."""

import struct
from collections import defaultdict
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mcap.exceptions import EndOfFile
from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from mcap_ros2.decoder import DecoderFactory

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.storage.text import MIB, quoted, read_bytes

FORMAT = "ftl run log"  # the name of the metadata record that holds the version and the robot
VERSION = 2  # version 1 has no robot, wall, bodies or checksum
TRUE_BODY = "twin/true_shape"
WALL_FORCE = "twin/wall_force"
KINDS = ("run", "resume", "retract", "free_move")  # of goal, in the order of the action's commands
_MOST_BYTES = 1024 * MIB
_FARTHEST = 1e6  # no number of a sound log is so large, in metres, radians or newtons


class Topics(NamedTuple):
    """A log's metadata, and its messages by topic. A topic is named without its first slash."""

    facts: dict[str, str]
    decoders: dict[str, Any]
    records: dict[str, list[Message]]

    def messages(self, topic: str) -> list[Any]:
        return [self.decoders[topic](record.data) for record in self.records.get(topic, ())]

    def logged_s(self, topic: str) -> Array:
        """When each message was logged, in wall time."""
        return 1e-9 * np.array([record.log_time for record in self.records.get(topic, ())], float)

    def span_s(self) -> tuple[float, float]:
        """When the first and the last of all messages were logged."""
        times_s = np.concatenate([np.empty(0), *map(self.logged_s, self.records)])
        return (float(times_s.min()), float(times_s.max())) if len(times_s) else (0.0, 0.0)


def kind_of(command: int) -> str:
    """The word for one of the action's commands, as a log's name has it."""
    return KINDS[command] if 0 <= command < len(KINDS) else "unknown"


def read_topics(path: Path) -> Topics:
    """Reads as far as the file goes, since a power cut may have torn its end."""
    topics, schemas, names = Topics({}, {}, defaultdict(list)), {}, {}
    decoders, data = DecoderFactory(), read_bytes(path, _MOST_BYTES)
    try:
        with suppress(EndOfFile, struct.error), BytesIO(data) as stream:
            reader = StreamReader(stream, validate_crcs=True, record_size_limit=_MOST_BYTES)
            for record in reader.records:
                if isinstance(record, Metadata) and record.name == FORMAT:
                    topics.facts.update(record.metadata)
                elif isinstance(record, Schema):
                    schemas[record.id] = record
                elif isinstance(record, Channel) and topics.facts:
                    names[record.id] = name = record.topic.removeprefix("/")
                    topics.decoders[name] = decoders.decoder_for("cdr", schemas[record.schema_id])
                # A message that ends the file is torn, though the reader gives it as if whole.
                elif isinstance(record, Message) and topics.facts and stream.tell() < len(data):
                    topics.records[names[record.channel_id]].append(record)
    except Exception as error:  # mcap and its decoder each have many ways to object
        raise damaged(path, error) from error
    if not (version := topics.facts.get("version")):
        raise FileError(f"{path} is no run's log. The executor's result names its log.")
    if version not in map(str, range(1, VERSION + 1)):
        raise FileError(f"{path} has format version {quoted(version)}. Upgrade ftl_planner_ros.")
    return topics


def damaged(path: Path, cause: Exception) -> FileError:
    reason = " ".join(str(cause).split())[:200].rstrip(".") or type(cause).__name__
    return FileError(f"{path} is damaged or is no MCAP file ({reason}). Give a run's log.")


def stamps_s(messages: list[Any]) -> Array:
    return np.array([m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in messages], float)


def numbers(values: Any, what: str) -> Array:
    """Raises ValueError unless these make an array of numbers that a robot could have."""
    found = np.array(values, float)
    if not (np.abs(found) < _FARTHEST).all():
        raise ValueError(f"a number in its {what} is out of range")
    return found

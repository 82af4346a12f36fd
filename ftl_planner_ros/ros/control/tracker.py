"""The tracker's messages, in any of their three forms, as samples in the arm's frame."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, InvalidOptionError, UnknownFrameError
from ftl_planner_ros.pipeline.frames import resolve_frame
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.messages import to_seconds
from ftl_planner_ros.ros.parameters import Parameter, state_folder
from ftl_planner_ros.tracking.registration import FILE_NAME, Registration
from ftl_planner_ros.tracking.samples import OLDEST_S, TrackerSample

TIP = "tracker/tip"
TRACKER_PARAMETERS = {
    "tracker_pose_topic": Parameter("", "A PoseStamped topic to read in the place of tracker/tip."),
    "tracker_tf_frame": Parameter(
        "", "A frame on /tf to read in its place, as its parent sees it."
    ),
    "registration": Parameter(
        "", "The file of `ftl register`, read for each goal. Empty means one in `state_dir`."
    ),
}
_QUEUE_DEPTH = 50  # samples that are kept between two polls
_FARTHEST_M = 1e6  # a coordinate beyond this stands for a lost marker
_EARLIEST_S = 0.05  # a stamp may be this far in the future


class RawSample(NamedTuple):
    """The marker's position as the tracker sent it: in its own frame, and on wall time."""

    stamp_s: float
    frame: str
    point: Array


class TrackerTopic:
    """Reads whichever topic the parameters `found` choose: a point, a pose or a frame on /tf.

    It subscribes with best effort, which a reliable publisher serves as well. `name` describes
    the source for messages to the user.
    """

    def __init__(self, node: Node, found: Mapping[str, Any]) -> None:
        topic, self._child = found["tracker_pose_topic"], found["tracker_tf_frame"].lstrip("/")
        if topic and self._child:
            raise InvalidOptionError("Give only one of tracker_pose_topic and tracker_tf_frame.")
        kind, topic = (PoseStamped, topic) if topic else (PointStamped, TIP)
        if self._child:
            kind, topic = TFMessage, "/tf"
        try:
            self._subscriber = PollingSubscriber(node, kind, topic, _QUEUE_DEPTH)
        except InvalidTopicNameException as error:
            raise InvalidOptionError(f"tracker_pose_topic is no topic's name: {error}") from error
        self.name = self._subscriber.subscription.topic_name
        if self._child:
            self.name += f" for '{self._child}'"

    def take(self) -> Iterator[RawSample]:
        """Yields the samples since the last call, but for those that saw no marker."""
        for message, _ in self._subscriber.take_all():
            for header, position in self._positions(message):
                point = np.array([position.x, position.y, position.z])
                # Drivers mark a marker that they have lost by NaN, by huge values or by zeros.
                if (np.abs(point) < _FARTHEST_M).all() and point.any():
                    yield RawSample(to_seconds(header.stamp), header.frame_id.lstrip("/"), point)

    def _positions(self, message: Any) -> list[tuple[Any, Any]]:
        """Returns the header and the position of each measurement of the marker in a message."""
        if isinstance(message, PointStamped):
            return [(message.header, message.point)]
        if isinstance(message, PoseStamped):
            return [(message.header, message.pose.position)]
        return [
            (item.header, item.transform.translation)
            for item in message.transforms
            if item.child_frame_id.lstrip("/") == self._child
        ]


class RemoteTracker:
    """Implements `Tracker`: it places a topic's samples in the arm's frame, on steady time.

    `heard` is called with the raw form of each sample that is used. `flaw` says why the last one
    was not, or that none has come.
    """

    def __init__(self, node: Node, machine: Machine, found: Mapping[str, Any]) -> None:
        self._node, self._machine, self._topic = node, machine, TrackerTopic(node, found)
        self._file = registration_file(node, found)
        self.heard: Callable[[RawSample], None] = lambda _raw: None
        # For each known frame, its pose in the arm's frame, and the marker's offset from the tip.
        self._frames: dict[str, tuple[Array, Array]] = {}
        self.prepare()

    def prepare(self) -> None:
        """Reads the registration again. A damaged one must not keep the robot from retracting."""
        self.marker_offset_m = np.zeros(3)
        self._frames = {}
        self._damage = ""  # why the registration could not be read
        self.flaw = f"Nothing comes on {self._topic.name}. Start the tracker."
        try:
            if self._file.exists():
                stored = Registration.load(self._file)
                self._frames[stored.frame] = (
                    pose_from_config(stored.pose),
                    np.array(stored.marker_offset_m),
                )
        except FileError as error:
            self._damage = str(error)

    def take(self) -> list[TrackerSample]:
        """Returns the samples since the last call that are recent and in a known frame."""
        samples = []
        for raw in self._topic.take():
            time_s = raw.stamp_s - wall_less_steady_s(self._node)
            age_s = steady_s() - time_s
            if not -_EARLIEST_S < age_s < OLDEST_S:
                self.flaw = (
                    f"Its last sample was stamped {age_s:.2f} s ago. Make it stamp each with the "
                    "time of its measurement, and synchronise the clocks."
                )
            elif (pose := self._pose(raw.frame)) is not None:
                self.flaw = ""
                self.heard(raw)
                samples.append(TrackerSample(time_s, pose[:3, :3] @ raw.point + pose[:3, 3]))
        return samples

    def _pose(self, frame: str) -> Array | None:
        """Returns a frame's pose in the arm's frame, or sets `flaw` and returns None."""
        arm, config = self._machine.arm, self._machine.robot.config
        if self._damage:
            self.flaw = self._damage
            return None
        try:
            if frame not in self._frames:
                pose = resolve_frame(frame, arm.base_link, config, arm.fixed_links)
                self._frames[frame] = pose, np.zeros(3)
        except UnknownFrameError:
            self.flaw = f"Its frame '{frame[:100]}' is not registered. Run 'ftl register'."
            return None
        pose, self.marker_offset_m = self._frames[frame]
        return pose


def registration_file(node: Node, found: Mapping[str, Any]) -> Path:
    """Returns where the parameters `found` say that `ftl register` keeps its result."""
    given = found["registration"]
    return Path(given).expanduser() if given else state_folder(node, found["state_dir"]) / FILE_NAME

"""A request's frame: from the robot file, or else from tf2 where that is installed."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from geometry_msgs.msg import Point, Pose
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription
from rclpy.time import Time
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import UnknownFrameError
from ftl_planner_ros.pipeline.frames import resolve_frame
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.ros.clock import now_s, steady_s
from ftl_planner_ros.ros.control.polling import take
from ftl_planner_ros.ros.messages import poses_from_messages, to_seconds

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_MAX_AGE_S = 1.0
_WAIT_S = 0.3  # for a transform that is on its way
_DEPTH = 100


class Frames:
    """It listens on the global topics, and on the namespace's own, where a simulation publishes."""

    def __init__(
        self,
        node: Node,
        base_frame: str,
        config: RobotConfig,
        links: Mapping[str, Array] | None = None,
    ) -> None:
        self._links = links  # that are fixed to the base
        self._node, self._base_frame, self._config = node, base_frame, config
        self._subscriptions: list[Subscription] = []
        if tf2_ros is None:
            return
        self._buffer = tf2_ros.Buffer()
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for prefix in {"", node.get_namespace().rstrip("/")}:
            for topic, qos, store in (
                ("tf", _DEPTH, self._buffer.set_transform),
                ("tf_static", latched, self._buffer.set_transform_static),
            ):
                note = partial(_store_all, store)
                self._subscriptions += [
                    node.create_subscription(TFMessage, f"{prefix}/{topic}", note, qos)
                ]

    def arm_from(self, header: Header) -> Array:
        """The 4 x 4 transform into the arm's base. A stamp of zero means now."""
        try:
            return resolve_frame(header.frame_id, self._base_frame, self._config, self._links)
        except UnknownFrameError as unknown:
            if tf2_ros is None:
                raise UnknownFrameError(f"{unknown} (tf2_ros is not installed.)") from None
            deadline = steady_s() + _WAIT_S
            while True:
                self._catch_up()
                try:
                    return self._look_up(header, patient=steady_s() < deadline)
                except (tf2_ros.TransformException, UnknownFrameError) as error:
                    if steady_s() > deadline + 0.02:
                        if isinstance(error, UnknownFrameError):
                            raise
                        raise UnknownFrameError(f"{unknown} tf2 says: {error}") from error
                time.sleep(0.005)

    def _catch_up(self) -> None:
        """The callbacks cannot run meanwhile: this is their thread."""
        for subscription in self._subscriptions:
            for message, _ in take(subscription, _DEPTH):
                subscription.callback(message)

    def _look_up(self, header: Header, patient: bool) -> Array:
        """Unless `patient`, the latest transform will do for a stamp that is a little later."""
        frames = self._base_frame, header.frame_id.removeprefix("/")
        found, stamp_s = self._buffer.lookup_transform(*frames, Time()), to_seconds(header.stamp)
        if latest_s := to_seconds(found.header.stamp):  # zero if every link is static
            age_s = (stamp_s or now_s(self._node)) - latest_s
            if age_s > _MAX_AGE_S:
                raise UnknownFrameError(
                    f"tf2's latest transform of '{frames[1]}' is {age_s:.1f} s old; the limit is "
                    f"{_MAX_AGE_S:g} s. Check what publishes it, or publish it as static."
                )
            if stamp_s and (age_s < 0 or patient):
                found = self._buffer.lookup_transform(*frames, Time.from_msg(header.stamp))
        shift, turn = found.transform.translation, found.transform.rotation
        pose = Pose(position=Point(x=shift.x, y=shift.y, z=shift.z), orientation=turn)
        return poses_from_messages([pose])[0]


def _store_all(store: Callable[[Any, str], None], message: TFMessage) -> None:
    for item in message.transforms:
        store(item, "ftl")

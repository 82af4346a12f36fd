"""The newest joint state of a topic."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.controller import JointReading
from ftl_planner_ros.ros.clock import StampConverter, steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.messages import to_seconds

ARM_STATES = "franka/joint_states"
TENDON_STATES = "tendon_driver/joint_states"
_STAMP_LAG_S = 0.03  # a stamp may be this much older than its message
_TRANSITS_KEPT = 20  # enough that one of them was not held up on its way


class StateReader:
    """Reads the positions of `joint_names` from a topic, dated on this computer's steady time.

    `flaw` says why the newest message was ignored, and is empty if it was not.
    """

    def __init__(self, node: Node, topic: str, joint_names: tuple[str, ...]) -> None:
        self.flaw = ""
        self._node, self._names = node, joint_names
        self._subscriber = PollingSubscriber(node, JointState, topic)
        self._state: JointReading | None = None
        self._stamps = StampConverter()
        self._polled_s = steady_s()
        self._transits_s: deque[float] = deque(maxlen=_TRANSITS_KEPT)

    def newest(self) -> JointReading | None:
        """Returns the last valid reading, however old, or None before the first."""
        polling_s = steady_s()
        if (taken := self._subscriber.take()) is not None:
            self._read(*taken)
        self._polled_s = polling_s
        return self._state

    def publisher_count(self) -> int:
        return int(self._subscriber.subscription.get_publisher_count())

    def _read(self, message: JointState, info: dict[str, int]) -> None:
        """Keeps the message as a reading, with how far the sender's clock is from ours."""
        positions = by_name(message.name, message.position, self._names)
        if not np.isfinite(positions).all():
            name = self._names[int(np.argmin(np.isfinite(positions)))]
            topic = self._subscriber.subscription.topic_name
            self.flaw = f"{topic} has no position for {name}. Check 'robot'."
            return
        waited_s = 0.0
        if received_ns := info["received_timestamp"]:  # not every middleware gives it
            self._transits_s.append(1e-9 * (received_ns - info["source_timestamp"]))
            waited_s = time.time() - 1e-9 * received_ns
        # Whatever the wall clock did meanwhile, the message came after the last poll.
        arrival_s = max(steady_s() - max(waited_s, 0.0), self._polled_s)
        stamp_s = to_seconds(message.header.stamp)
        time_s = self._stamps.to_steady_s(stamp_s, arrival_s)
        # The middleware's stamps are the finer measure, but a node may stamp by another clock.
        offset_s = time_s + wall_less_steady_s(self._node) - stamp_s
        if abs(offset_s) < _STAMP_LAG_S:
            offset_s = min(self._transits_s, default=0.0)
        self.flaw, self._state = "", JointReading(time_s, positions, offset_s)


def by_name(names: Sequence[str], values: Sequence[float], wanted: tuple[str, ...]) -> Array:
    """Returns the values in the order of `wanted`, with NaN for a name that is missing."""
    known = dict(zip(names, values, strict=False))
    return np.array([known.get(name, np.nan) for name in wanted])

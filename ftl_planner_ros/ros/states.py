"""The newest joint state of a topic, read on demand."""

from collections import deque

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from ftl_planner_ros.execution.half import State
from ftl_planner_ros.ros.messages import to_seconds

ARM_STATES = "franka/joint_states"
TENDON_STATES = "tendon_driver/joint_states"


class _NeverSpun(ReentrantCallbackGroup):
    def can_execute(self, _entity: object) -> bool:
        return False


class StateReader:
    """A callback for each of the arm's 1,000 states a second would take most of a core.

    Reading on demand also means that a reader that was held up never finds an old state.
    """

    def __init__(self, node: Node, topic: str, joint_names: tuple[str, ...]) -> None:
        self.flaw = ""  # of the newest message, which was ignored for it
        self._names = joint_names
        self._state: State | None = None
        self._transits_s: deque[float] = deque(maxlen=20)
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription = node.create_subscription(
            JointState, topic, lambda _message: None, qos, callback_group=_NeverSpun()
        )

    def newest(self) -> State | None:
        with self._subscription.handle:
            taken = self._subscription.handle.take_message(JointState, False)
        if taken is not None:
            self._note(*taken)
        return self._state

    def publisher_count(self) -> int:
        return int(self._subscription.get_publisher_count())

    def _note(self, message: JointState, info: dict[str, int]) -> None:
        known = dict(zip(message.name, message.position, strict=False))
        positions = np.array([known.get(name, np.nan) for name in self._names])
        if not np.isfinite(positions).all():
            name = self._names[int(np.argmin(np.isfinite(positions)))]
            self.flaw = (
                f"{self._subscription.topic_name} has no position for {name}. Check 'robot'."
            )
            return
        if info["received_timestamp"]:  # not every middleware gives it
            self._transits_s.append(1e-9 * (info["received_timestamp"] - info["source_timestamp"]))
        offset_s = min(self._transits_s, default=0.0)
        self.flaw, self._state = "", State(to_seconds(message.header.stamp), positions, offset_s)

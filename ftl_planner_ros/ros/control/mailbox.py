"""The newest message of a topic, read on demand."""

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class _NeverSpun(ReentrantCallbackGroup):
    def can_execute(self, _entity: object) -> bool:
        return False


class Mailbox:
    """A callback for each of the arm's 1,000 states a second would take most of a core.

    Reading on demand also means that a reader that was held up never finds an old message.
    """

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._kind = kind
        self.subscription = node.create_subscription(
            kind, topic, lambda _message: None, qos, callback_group=_NeverSpun()
        )

    def take(self) -> tuple[Any, dict[str, int]] | None:
        """The message and the middleware's facts about it, if one came since the last call."""
        with self.subscription.handle:
            return self.subscription.handle.take_message(self._kind, False)

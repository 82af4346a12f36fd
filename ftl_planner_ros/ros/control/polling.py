"""The newest messages of a topic, read on demand."""

from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

Taken = tuple[Any, dict[str, int]]  # a message, and the middleware's stamps for it


class _NeverSpun(ReentrantCallbackGroup):
    """Keeps rclpy's executor from taking the messages of its subscriptions."""

    def can_execute(self, _entity: object) -> bool:
        return False


class PollingSubscriber:
    """Keeps a topic's newest `depth` messages until they are asked for, and has no callback.

    A callback for each of the arm's 1,000 states a second would take most of a core. Polling also
    means that a reader that was held up never finds an old message. With `raw`, a message is left
    as its bytes.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, depth: int = 1, raw: bool = False
    ) -> None:
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._depth = depth
        self.subscription = node.create_subscription(
            kind, topic, lambda _message: None, qos, callback_group=_NeverSpun(), raw=raw
        )

    def take(self) -> Taken | None:
        """Returns the oldest message that is kept, or None if none has come since."""
        return next(take(self.subscription, 1), None)

    def take_all(self) -> Iterator[Taken]:
        """Yields the messages that are kept, the oldest first."""
        return take(self.subscription, self._depth)


def take(subscription: Subscription, most: int) -> Iterator[Taken]:
    """Yields up to `most` waiting messages, the oldest first, bypassing the callback."""
    for _ in range(most):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken

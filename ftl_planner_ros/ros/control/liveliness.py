"""Tells a dead action server from one that is busy, by DDS's liveliness.

DDS forgets a killed process only after 20 s, and a heartbeat from Python stops whenever the server
computes. Liveliness is asserted by a thread of the middleware, for as long as the process runs.
"""

from contextlib import suppress

from action_msgs.msg import GoalStatusArray
from rclpy.duration import Duration
from rclpy.event_handler import (
    QoSLivelinessChangedInfo,
    SubscriptionEventCallbacks,
    UnsupportedEventTypeError,
)
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile

_LEASE_S = 1.0  # a server's liveliness lapses this long after its last assertion
# ROS's default for an action's status topic, plus the lease. A client that asks for none matches.
STATUS_QOS = QoSProfile(
    depth=1,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Duration(seconds=_LEASE_S),
)


class LivelinessMonitor:
    """Watches the server of an action while the node spins.

    `lapsed` is true while its lease has run out and no other server has taken its place. That is
    never so for a server that offers no lease, or under a middleware that has no liveliness.
    `revivals` counts how often a server, the same or a new one, came alive after an earlier one.
    """

    def __init__(self, node: Node, action: str) -> None:
        self.lapsed = False
        self.revivals = 0
        self._seen_a_server = False
        # The default callbacks would warn of a server without a lease.
        events = SubscriptionEventCallbacks(liveliness=self._on_change, use_default_callbacks=False)
        with suppress(UnsupportedEventTypeError):
            node.create_subscription(
                GoalStatusArray,
                f"{action}/_action/status",
                lambda _message: None,
                STATUS_QOS,
                event_callbacks=events,
                raw=True,
            )

    def _on_change(self, servers: QoSLivelinessChangedInfo) -> None:
        self.lapsed = servers.alive_count == 0 and servers.not_alive_count > 0
        if servers.alive_count > 0 and self._seen_a_server:
            self.revivals += 1
        self._seen_a_server = True

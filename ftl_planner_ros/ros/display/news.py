"""Listens to what the planner and the executor report, and keeps the refusals that still stand."""

from functools import partial

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.ros.clock import now_s, steady_s, steady_timer
from ftl_planner_ros.ros.display.reports import REFUSALS
from ftl_planner_ros.ros.messages import LATCHED, to_seconds, to_time

PLAN = "last_plan"
RUN = "executor/motion"
PLANNER = "planner"
EXECUTOR = "executor"
# What ends each node's refusal. A fault must outlast the plan and the retraction that answer it.
_ENDED_BY = {PLANNER: (PLAN, RUN, EXECUTOR), EXECUTOR: (RUN,)}
_FROM_BOTH = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_CHECK_PERIOD_S = 0.5


class News:
    """Holds the newest message of each source: `PLAN`, `RUN`, and each node for its refusals.

    They are ordered by their stamps, since latched messages come in any order. A refusal is
    forgotten when its node has been started anew.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self.heard_s = 0.0  # when the last message came, on the steady clock
        self.messages: dict[str, PlannedMotion | Refusal] = {}
        self._senders: dict[str, set[bytes]] = {}  # all that could have sent each node's refusal
        for topic in (PLAN, RUN):
            node.create_subscription(PlannedMotion, topic, partial(self._keep, topic), LATCHED)
        node.create_subscription(Refusal, REFUSALS, self._on_refusal, _FROM_BOTH)
        steady_timer(node, _CHECK_PERIOD_S, self._forget_restarted)

    def stamp_s(self, source: str) -> float:
        return to_seconds(self.messages[source].header.stamp) if source in self.messages else 0.0

    def refusals(self) -> dict[str, Refusal]:
        """Those that nothing newer has ended, by their nodes."""
        return {
            source: self.messages[source]
            for source, enders in _ENDED_BY.items()
            if source in self.messages and self.stamp_s(source) >= max(map(self.stamp_s, enders))
        }

    def _keep(self, source: str, message: PlannedMotion | Refusal) -> None:
        if not to_seconds(message.header.stamp):
            message.header.stamp = to_time(now_s(self._node))
        self.messages[source], self.heard_s = message, steady_s()

    def _on_refusal(self, message: Refusal) -> None:
        source = EXECUTOR if message.from_executor else PLANNER
        self._senders[source] = set(self._publishers())
        self._keep(source, message)

    def _forget_restarted(self) -> None:
        """A killed node's publisher lingers, so its successor is looked for and not its absence."""
        for identity, name in self._publishers().items() if self._senders else ():
            if name in self._senders and identity not in self._senders[name]:
                del self._senders[name], self.messages[name]

    def _publishers(self) -> dict[bytes, str]:
        found = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(REFUSALS))
        return {bytes(item.endpoint_gid): item.node_name for item in found}

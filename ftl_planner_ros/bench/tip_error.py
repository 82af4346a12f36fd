"""The tip's error during a motion, from the measured joint states alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.nodes.client import Client, OnFeedback
from ftl_planner_ros.paths.polyline import distance_to_line, interpolate
from ftl_planner_ros.ros.calls import spin_for
from ftl_planner_ros.ros.clock import now_s
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.ros.messages import to_seconds


class TipError(NamedTuple):
    worst_m: float  # from the path
    end_m: float  # from its last point


class Recording(NamedTuple):
    times_s: Array
    positions: Array

    @classmethod
    def of(cls, messages: list[JointState]) -> "Recording":
        if not messages:
            raise NotReadyError("No joint states were recorded. Check that the nodes still run.")
        times_s = np.array([to_seconds(message.header.stamp) for message in messages])
        return cls(times_s, np.array([message.position for message in messages]))


@contextmanager
def recording(node: Node, *topics: str) -> Iterator[list[list[JointState]]]:
    """A list of messages for each topic, which grows while the node is spun."""
    heard: list[list[JointState]] = [[] for _ in topics]
    subscriptions = [
        node.create_subscription(JointState, topic, messages.append, 100)
        for topic, messages in zip(topics, heard, strict=True)
    ]
    try:
        yield heard
    finally:
        for subscription in subscriptions:
            node.destroy_subscription(subscription)


def measured_insertion(
    client: Client, machine: Machine, trajectory: Any, path: Array, show: OnFeedback | None = None
) -> TipError:
    """Approaches and inserts, and compares the tip with `path` from the approach's end on."""
    inserting_since_s: list[float] = []

    def note(feedback: Any) -> None:
        if feedback.phase == "follow" and not inserting_since_s:
            inserting_since_s.append(now_s(client.node))
        if show is not None:
            show(feedback)

    with recording(client.node, ARM_STATES, TENDON_STATES) as heard:
        client.execute(trajectory, approach=True, on_feedback=note)
        spin_for(client.node, 0.1)  # for the states of the robot at rest
    # By their stamps, since states from the approach may still have been queued.
    since_s = min(inserting_since_s, default=0.0)
    inserting = [message for message in heard[1] if to_seconds(message.header.stamp) >= since_s]
    arm, tendons = Recording.of(heard[0]), Recording.of(inserting)
    joints = interpolate(tendons.times_s, arm.times_s, arm.positions)
    tips = machine.tips(np.c_[joints, tendons.positions])
    end_m = float(np.linalg.norm(tips[-1] - path[-1]))
    return TipError(float(distance_to_line(tips, path).max()), end_m)

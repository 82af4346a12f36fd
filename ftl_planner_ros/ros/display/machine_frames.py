"""The machine's description and its frames, less whatever another node publishes."""

from collections.abc import Iterable
from xml.etree.ElementTree import ParseError

import numpy as np
from geometry_msgs.msg import TransformStamped, Vector3
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from ftl_planner_ros.arm.description import BASE_LINK, TIP_FRAME, machine_urdf
from ftl_planner_ros.arm.links import Links, link_names
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError, suggest
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.ros.calls import DISCOVERY_S
from ftl_planner_ros.ros.clock import now_s, steady_timer
from ftl_planner_ros.ros.messages import LATCHED, joint_state, poses_to_messages, to_time

# Who publishes `robot_description` and the frames of its links.
SOURCES = ("auto", "visualizer", "robot_state_publisher", "driver")
_DESCRIPTION = "robot_description"

_Edge = tuple[str, str, Array]  # the parent, the child, and the child's pose in the parent


class MachineFrames:
    """`auto` is `visualizer` for as long as no other node describes an arm, and then `driver`."""

    def __init__(
        self, node: Node, config: RobotConfig, arm: Arm | None, root: str, source: str
    ) -> None:
        if source not in SOURCES:
            raise InvalidOptionError(f"Unknown arm_frames '{source}'. {suggest(source, SOURCES)}")
        self._node, self._config, self._arm, self._root = node, config, arm, root
        self._urdf = machine_urdf(arm) if arm else ""
        self._links = Links(self._urdf) if arm else None
        self._theirs: set[str] | None = None  # the frames of others; None until that is known
        self._description: Publisher | None = None
        self._states: Publisher | None = None
        self._tf: Publisher | None = None
        self._tf_static: Publisher | None = None
        self._posture = node.create_publisher(JointState, "~/joint_states", 1)
        if arm:
            whole = node.create_publisher(String, f"~/{_DESCRIPTION}", LATCHED)
            whole.publish(String(data=self._urdf))
        if source == "robot_state_publisher" and arm:
            self._settle(link_names(self._urdf), driven=False)
        elif source == "visualizer" or not arm:
            self._settle(set(), driven=False)
        else:
            node.create_subscription(String, _DESCRIPTION, self._on_description, LATCHED)
            self._wait = steady_timer(node, DISCOVERY_S, self._step_in, autostart=source == "auto")

    def publish(self, joints: Array | None, base: Array, tip: Array, measured: bool) -> None:
        """`base` is in the root's frame, and `tip` in the base's.

        Only what is `measured` goes on `joint_states`, which other programs move robots by.
        """
        edges = [(BASE_LINK, TIP_FRAME, tip)] if measured or self._states or not self._arm else []
        if self._arm is None or joints is None:
            edges.append((self._root, BASE_LINK, base))
        else:
            state = joint_state(self._arm.joint_names, now_s(self._node), joints)
            self._posture.publish(state)
            if measured and self._states:
                self._states.publish(state)
            edges += self._edges(joints, fixed=False) if self._description else []
        if self._tf and edges:
            self._tf.publish(self._message(edges))

    def _step_in(self) -> None:
        if self._theirs is None and not self._node.count_publishers(_DESCRIPTION):
            self._settle(set(), driven=False)
        if self._theirs is not None:
            self._wait.cancel()

    def _on_description(self, message: String) -> None:
        if message.data != self._urdf or self._description is None:
            try:
                self._settle(link_names(message.data), driven=True)
            except ParseError as error:
                self._node.get_logger().warning(f"{_DESCRIPTION} is no URDF: {error}")

    def _settle(self, theirs: set[str], driven: bool) -> None:
        node, self._theirs = self._node, theirs
        for publisher in filter(None, (self._description, self._states, self._tf, self._tf_static)):
            node.destroy_publisher(publisher)  # which withdraws what it has latched
        self._description = self._states = None
        if self._arm and not driven:
            self._states = node.create_publisher(JointState, "joint_states", 1)
            if not theirs:
                self._description = node.create_publisher(String, _DESCRIPTION, LATCHED)
                self._description.publish(String(data=self._urdf))
        # franka_ros2 leaves its frames on the global topics, whatever its namespace.
        prefix = "/" if driven else ""
        self._tf = node.create_publisher(TFMessage, f"{prefix}tf", QoSProfile(depth=100))
        self._tf_static = node.create_publisher(TFMessage, f"{prefix}tf_static", LATCHED)
        edges = self._edges(self._arm.home, fixed=True) if self._arm else []
        taken = {self._root, BASE_LINK, TIP_FRAME, *(link_names(self._urdf) if self._arm else ())}
        edges += [
            (self._root, name, pose_from_config(pose))
            for name, pose in self._config.frames.items()
            if name not in taken
        ]
        self._tf_static.publish(self._message(edges))

    def _edges(self, joints: Array, fixed: bool) -> list[_Edge]:
        assert self._links is not None and self._arm is not None
        poses = self._links.poses(dict(zip(self._arm.joint_names, joints, strict=True)))
        return [
            (joint.parent, joint.child, np.linalg.inv(poses[joint.parent]) @ poses[joint.child])
            for joint in self._links.joints
            if joint.fixed == fixed
        ]

    def _message(self, edges: Iterable[_Edge]) -> TFMessage:
        ours = [edge for edge in edges if edge[1] not in (self._theirs or ())]
        poses, stamp = poses_to_messages(np.array([e[2] for e in ours])), to_time(now_s(self._node))
        message = TFMessage()
        for (parent, child, _), pose in zip(ours, poses, strict=True):
            item, place = TransformStamped(child_frame_id=child), pose.position
            item.header.frame_id, item.header.stamp = parent, stamp
            item.transform.translation = Vector3(x=place.x, y=place.y, z=place.z)
            item.transform.rotation = pose.orientation
            message.transforms.append(item)
        return message

"""What the executor tells of a goal besides its result: its log, and the measured tip."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Point32, PointStamped, PolygonStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64, Header

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.tip_meter import Body
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.ros.clock import steady_s, wall_less_steady_s
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.tracker import TIP, RawSample
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.messages import joint_state, to_time
from ftl_planner_ros.ros.parameters import state_root
from ftl_planner_ros.ros.run_log import RunLog
from ftl_planner_ros.tracking.logs.topics import TRUE_BODY, WALL_FORCE, kind_of

_SHOW_PERIOD_S = 0.05
_LEAST_BODY_INTERVALS = 30
_TRUTH = {TRUE_BODY: PolygonStamped, WALL_FORCE: Float64}
_TRUTH_KEPT = 20  # messages of each topic, from one feedback to the next


class Journal:
    """It alone hears the twin's truth, which it hands to the log unread."""

    def __init__(self, node: Node, machine: Machine, folder: str, limit_mb: int) -> None:
        self._node, self._machine, self._limit_bytes = node, machine, limit_mb * 10**6
        self._folder = Path(folder).expanduser() if folder else state_root() / "logs"
        self._tips = node.create_publisher(PointStamped, "~/measured_tip", 1)
        self._log: RunLog | None = None
        self._open, self._shown_s, self._wall_less_steady_s = False, 0.0, 0.0
        self._facts = {"robot": machine.robot.config.model_dump_json()}
        self._truth = {
            topic: PollingSubscriber(node, kind, topic, _TRUTH_KEPT, raw=True)
            for topic, kind in _TRUTH.items()
            if limit_mb  # the twin makes these only for a subscriber
        }
        # The log's thread would hold a motion up while it loaded the kernels of its first body.
        machine.backbones(np.zeros((1, len(machine.joint_names))))

    @property
    def written(self) -> bool:
        return self._log is None or self._log.done

    def begin(self, goal: ExecuteFTL.Goal, insertion: Insertion) -> None:
        self._wall_less_steady_s = wall_less_steady_s(self._node)
        if not self._limit_bytes:
            return
        self._take_truth()  # from before this goal, which no log gets
        namespace, warn = self._node.get_namespace(), self._node.get_logger().warning
        kind = kind_of(goal.command)
        self._log = RunLog(self._folder, namespace, kind, self._facts, self._limit_bytes, warn)
        self._open = True
        self.add("goal", lambda: goal)
        if len(goal.lumen.centreline):
            self.add("lumen", lambda: goal.lumen)
        elif insertion.lumen and (insertion.inserted or goal.command == goal.RESUME):
            self.add("lumen", partial(lumen_to_message, insertion.lumen))

    def feedback(self, message: ExecuteFTL.Feedback) -> None:
        self.add("feedback", lambda: message)
        self._take_truth()

    def end(self, result: Any) -> None:
        if self._log is not None and self._open:
            self._take_truth()
            result.log = "" if self._log.failed else os.fspath(self._log.path.absolute())
            self.add("result", lambda: result)
            self._log.close()
        self._open = False

    def add(self, topic: str, make: Callable[[], Any]) -> None:
        if self._log is not None and self._open:
            self._log.add(topic, make)

    def heard(self, raw: RawSample) -> None:
        self.add(TIP, lambda: _point(raw.stamp_s, raw.frame, raw.point))

    def note(self, topic: str, time_s: float, values: Array | Body) -> None:
        """A body or a point in the arm's frame, or all joints."""
        machine, stamp_s = self._machine, time_s + self._wall_less_steady_s
        if callable(values):
            self.add(topic, lambda: _backbone(stamp_s, machine.arm.base_link, values()))
        elif len(values) == 3:
            self.add(topic, lambda: _point(stamp_s, machine.arm.base_link, values))
            if topic == "measured_tip":
                self.show_tip(time_s, values)
        else:
            self.add(topic, lambda: joint_state(machine.joint_names, stamp_s, values))

    def show_tip(self, time_s: float, tip_m: Array) -> None:
        if steady_s() > self._shown_s + _SHOW_PERIOD_S:
            self._shown_s, stamp_s = steady_s(), time_s + wall_less_steady_s(self._node)
            self._tips.publish(_point(stamp_s, self._machine.arm.base_link, tip_m))

    def _take_truth(self) -> None:
        for topic, subscriber in self._truth.items():
            for data, _ in subscriber.take_all():
                self.add(topic, partial(deserialize_message, data, _TRUTH[topic]))


def _backbone(stamp_s: float, frame: str, points_m: Array) -> PolygonStamped:
    """In the form of the twin's, with as few of the points as still lie evenly along it."""
    intervals = len(points_m) - 1
    strides = range(1, intervals // _LEAST_BODY_INTERVALS + 1)
    stride = max((each for each in strides if intervals % each == 0), default=1)
    message = PolygonStamped(header=Header(stamp=to_time(stamp_s), frame_id=frame))
    message.polygon.points = [Point32(x=x, y=y, z=z) for x, y, z in points_m[::stride].tolist()]
    return message


def _point(stamp_s: float, frame: str, point: Array) -> PointStamped:
    x, y, z = point.tolist()
    header = Header(stamp=to_time(stamp_s), frame_id=frame)
    return PointStamped(header=header, point=Point(x=x, y=y, z=z))

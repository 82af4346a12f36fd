"""Shows the system to rviz and to `ftl view`: the machine, the scene, the plan and the robot."""

from collections import deque

import numpy as np
from geometry_msgs.msg import PointStamped, PolygonStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.msg import ExecutorStatus, PlannedMotion, Refusal
from ftl_planner_ros.robot.config import FRAME_WITHOUT_ARM
from ftl_planner_ros.robot.poses import frame_along, make_poses, transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import steady_s, steady_timer
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.ros.display import reports
from ftl_planner_ros.ros.display.machine_frames import MachineFrames
from ftl_planner_ros.ros.display.markers import to_markers
from ftl_planner_ros.ros.display.news import PLAN, PLANNER, RUN, News
from ftl_planner_ros.ros.messages import LATCHED, points_from_messages
from ftl_planner_ros.ros.parameters import ROBOT, SCENE, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.view.drawings import Failure, Painter
from ftl_planner_ros.view.live import LivePicture
from ftl_planner_ros.view.shapes import Shape

PARAMETERS = {
    "robot": ROBOT,
    "shape_count": Parameter(15, "How many of a plan's shapes are drawn.", (2, 200)),
    "rate_hz": Parameter(15.0, "Of the preview, the live shape and the frames.", (1.0, 60.0)),
    "scene": SCENE,
    "arm_frames": Parameter(
        "auto",
        "Who publishes the arm's description and frames: visualizer, robot_state_publisher or "
        "driver. With auto, the visualizer does while no other node has a description.",
    ),
}

_STALE_S = 1.0
_PAUSE_S = 0.5  # with nobody looking, only the last of a burst of plans is drawn
_TRAIL_POINTS = 300
_TRAIL_STEP_M = 0.001


class Visualizer(Node):
    def __init__(self) -> None:
        super().__init__("visualizer")
        found = parameters.declare(self, PARAMETERS)
        self._robot = robot = Robot.from_config(found["robot"])
        self._machine = machine = Machine(robot) if robot.config.arm else None
        arm = machine.arm if machine else None
        self._frame = arm.base_link if arm else FRAME_WITHOUT_ARM
        self._painter = Painter(robot, machine, load_scene(found["scene"]))
        self._frames = MachineFrames(self, robot.config, arm, self._frame, found["arm_frames"])
        self._picture = LivePicture(self._painter, found["shape_count"])
        self._news = News(self)
        self._busy = False
        self._inserted: bool | None = None  # until an executor has said
        self._read: dict[str, PlannedMotion | Refusal] = {}  # each source's last that was drawn
        self._failures: dict[str, Failure] = {}
        self._tip_s = self._true_s = 0.0
        self._true_m: Array | None = None
        self._ever_measured = False
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._latest_tips: deque[Array] = deque(maxlen=3)  # whose median is no outlier
        self._readers = []
        if arm:
            self._readers.append(StateReader(self, ARM_STATES, arm.joint_names))
            self._readers.append(StateReader(self, TENDON_STATES, robot.tendons.names))
        self._tips = PollingSubscriber(self, PointStamped, "executor/measured_tip")
        self._truth = PollingSubscriber(self, PolygonStamped, "twin/true_shape")
        scene = self.create_publisher(MarkerArray, "~/scene", LATCHED)
        scene.publish(to_markers(self._frame, self._painter.scene()))
        self._still = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self._draw_still()  # which clears what a display has kept of an earlier system
        self._moving = self.create_publisher(MarkerArray, "~/motion", 1)
        self.create_subscription(ExecutorStatus, "executor/status", self._on_status, LATCHED)
        steady_timer(self, 1 / found["rate_hz"], self._draw)

    def _on_status(self, status: ExecutorStatus) -> None:
        self._busy, self._inserted = status.busy, status.inserted

    def _draw(self) -> None:
        try:
            backbone_m = self._follow_robot()
            watched = self._still.get_subscription_count() > 0
            has_news = (watched or steady_s() > self._news.heard_s + _PAUSE_S) and self._read_news()
            tip_m = None if backbone_m is None else backbone_m[-1]
            self._picture.place_robot(tip_m, self._busy, self._inserted)
            standing = self._news.refusals().keys() & self._failures.keys()
            self._picture.show_failures([self._failures[source] for source in sorted(standing)])
            # A wall is costly to send, so the robot's own progress resends it only to a display.
            if watched or has_news:
                self._draw_still()
            if self._moving.get_subscription_count():
                shapes = self._picture.moving(self._step(), backbone_m, self._true_shape())
                self._moving.publish(to_markers(self._frame, shapes + self._tracked(), _STALE_S))
        except (FTLError, ValueError) as error:
            self.get_logger().warning(f"Cannot draw: {error}", throttle_duration_sec=5)

    def _draw_still(self) -> None:
        if (shapes := self._picture.still()) is not None:
            self._still.publish(to_markers(self._frame, shapes))

    def _read_news(self) -> bool:
        """Returns whether there was any."""
        news, found = self._news, False
        for source in sorted(news.messages, key=news.stamp_s):
            if (message := news.messages[source]) is self._read.get(source):
                continue
            self._read[source], found = message, True
            if source in (PLAN, RUN):
                course = reports.read_course(message, self._robot, self._machine)
                (self._picture.show_run if source == RUN else self._picture.show_plan)(course)
            else:
                self._failures[source] = reports.read_failure(message)
            if source == RUN:
                self._trail.clear()
        if news.stamp_s(PLANNER) > max(news.stamp_s(PLAN), news.stamp_s(RUN)):
            self._picture.show_plan(None)
        return found

    def _step(self) -> int:
        """The preview's, which loops with a pause at the target."""
        if (course := self._picture.newest) is None:
            return 0
        time_s = steady_s() % (course.times_s[-1] + 1)
        return min(int(np.searchsorted(course.times_s, time_s)), len(course.times_s) - 1)

    def _follow_robot(self) -> Array | None:
        """Publishes the frames. Returns the backbone by the joints, if those are fresh."""
        machine, positions = self._machine, self._measure()
        if machine is None or positions is None:
            if not self._ever_measured:
                self._pose_as_planned(self._step())
            return None
        joints, pulls_m = machine.split(positions[None])
        base = machine.arm.base_poses(joints)[0]
        shape = self._robot.model.shapes_from_pulls(pulls_m)
        tip = make_poses(shape.tip_rotation[0], shape.points[0, -1])
        self._frames.publish(joints[0], base, tip, measured=True)
        return transform(base, shape.points[0])

    def _pose_as_planned(self, step: int) -> None:
        """With no robot to show, the machine acts the plan out, or stands at home."""
        course, machine, robot = self._picture.newest, self._machine, self._robot
        joints, base = machine.arm.home if machine else None, np.eye(4)
        tip = make_poses(np.eye(3), np.array([0, 0, robot.length_m]))
        if course is not None:
            joints = joints if course.arm_joints is None else course.arm_joints[step]
            base = course.base_poses[step]
            before, last = transform(np.linalg.inv(base), course.backbones_m[step, -2:])
            tip = make_poses(frame_along(last - before, np.array([1.0, 0, 0])), last)
        self._frames.publish(joints, base, tip, measured=False)

    def _measure(self) -> Array | None:
        states = [reader.newest() for reader in self._readers]
        self._ever_measured |= any(states)
        fresh = [state for state in states if state and steady_s() - state.time_s < _STALE_S]
        if not states or len(fresh) < len(states):
            return None
        return np.concatenate([state.positions for state in fresh])

    def _tracked(self) -> list[Shape]:
        if taken := self._tips.take():
            self._tip_s, trail = steady_s(), self._trail
            if len(trail) > 1 and np.linalg.norm(trail[-1] - trail[-2]) < _TRAIL_STEP_M:
                trail.pop()
            self._latest_tips.append(points_from_messages([taken[0].point])[0])
            trail.append(np.median(self._latest_tips, axis=0))
        fresh = self._trail and steady_s() < self._tip_s + _STALE_S
        return self._painter.trail(np.array(self._trail)) if fresh else []

    def _true_shape(self) -> Array | None:
        """It is kept for a while, or the bodies would change their looks with each late one."""
        if (taken := self._truth.take()) and len(points := taken[0].polygon.points) > 2:
            self._true_s, self._true_m = steady_s(), points_from_messages(points)
        return self._true_m if steady_s() < self._true_s + _STALE_S else None


def main() -> None:
    run(Visualizer)

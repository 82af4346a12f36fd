"""Shows the system to rviz and to `ftl view`: the machine, the scene, the plan and the robot."""

from collections import deque
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PointStamped, PolygonStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.robot.config import FRAME_WITHOUT_ARM
from ftl_planner_ros.robot.poses import frame_along, make_poses, transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.calls import DISCOVERY_S
from ftl_planner_ros.ros.clock import steady_s, steady_timer
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.ros.display import reports
from ftl_planner_ros.ros.display.machine_frames import MachineFrames
from ftl_planner_ros.ros.display.markers import to_markers
from ftl_planner_ros.ros.messages import LATCHED, points_from_messages, to_seconds
from ftl_planner_ros.ros.parameters import ROBOT, SCENE, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.view import drawings
from ftl_planner_ros.view.drawings import Course, Painter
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
_TRAIL_POINTS, _TRAIL_STEP_M = 300, 0.001
_SAME_PLACE_M = 0.001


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
        self._shape_count = found["shape_count"]
        self._news: deque[PlannedMotion | Refusal] = deque(maxlen=2)
        self._news_s = self._drawn_stamp_s = self._tip_s = 0.0
        self._began_s = steady_s()
        self._course: Course | None = None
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
        self._moving = self.create_publisher(MarkerArray, "~/motion", 1)
        for topic in ("last_plan", "executor/motion"):
            self.create_subscription(PlannedMotion, topic, self._on_news, LATCHED)
        self.create_subscription(Refusal, reports.REFUSALS, self._on_news, LATCHED)
        steady_timer(self, 1 / found["rate_hz"], self._draw)

    def _on_news(self, message: PlannedMotion | Refusal) -> None:
        self._news.append(message)
        self._news_s = steady_s()

    def _draw(self) -> None:
        try:
            if self._still.get_subscription_count() or steady_s() > self._news_s + _PAUSE_S:
                while self._news:
                    self._draw_news(self._news.popleft())
            self._draw_motion()
        except (FTLError, ValueError) as error:
            self.get_logger().warning(f"Cannot draw: {error}", throttle_duration_sec=5)

    def _draw_news(self, message: PlannedMotion | Refusal) -> None:
        stamp_s = to_seconds(message.header.stamp)
        if 0 < stamp_s < self._drawn_stamp_s and steady_s() < self._began_s + DISCOVERY_S:
            return  # at the start, latched messages come in any order
        if isinstance(message, Refusal):
            self._course, path = None, reports.read_path(message)
            shapes = self._painter.refusal(message.message, *path, reports.read_site(message))
        else:
            course, known = reports.read_course(message, self._robot, self._machine), self._course
            if not message.base_poses and known and _same_ends(known, course):
                course = replace(known, approach=course.approach)  # the executor runs that plan
            self._course = course
            self._trail.clear()
            shapes = self._painter.plan(course, self._shape_count)
        self._drawn_stamp_s = stamp_s
        self._still.publish(to_markers(self._frame, shapes))

    def _draw_motion(self) -> None:
        course, machine, positions = self._course, self._machine, self._measure()
        watched, shapes = self._moving.get_subscription_count(), list[Shape]()
        step = 0
        if course is not None:
            time_s = steady_s() % (course.times_s[-1] + 1)  # with a pause at the target
            step = min(int(np.searchsorted(course.times_s, time_s)), len(course.times_s) - 1)
        if machine and positions is not None:
            joints, pulls_m = machine.split(positions[None])
            base = machine.arm.base_poses(joints)[0]
            shape = self._robot.model.shapes_from_pulls(pulls_m)
            tip = make_poses(shape.tip_rotation[0], shape.points[0, -1])
            self._frames.publish(joints[0], base, tip, measured=True)
            shapes.append(
                self._painter.body("live", transform(base, shape.points[0]), drawings.LIVE)
            )
        elif not self._ever_measured:
            self._pose_as_planned(step)
        if watched:
            if course is not None and not self._is_inside(positions):
                backbone_m, depth_m = course.backbones_m[step], course.depths_m[step]
                shapes.append(
                    self._painter.planned_body("preview", course, backbone_m, depth_m, 0.5)
                )
            self._moving.publish(to_markers(self._frame, shapes + self._tracked(), _STALE_S))

    def _pose_as_planned(self, step: int) -> None:
        """With no robot to show, the machine acts the plan out, or stands at home."""
        course, machine, robot = self._course, self._machine, self._robot
        joints, base = machine.arm.home if machine else None, np.eye(4)
        tip = make_poses(np.eye(3), np.array([0, 0, robot.length_m]))
        if course is not None:
            joints = joints if course.arm_joints is None else course.arm_joints[step]
            base = course.base_poses[step]
            before, last = transform(np.linalg.inv(base), course.backbones_m[step, -2:])
            tip = make_poses(frame_along(last - before, np.array([1.0, 0, 0])), last)
        self._frames.publish(joints, base, tip, measured=False)

    def _is_inside(self, positions: Array | None) -> bool:
        """Whether the robot is on its way along the plan, where a preview would only confuse."""
        if positions is None or self._machine is None or self._course is None:
            return False
        tips_m = self._course.backbones_m[:, -1]
        distances_m = np.linalg.norm(tips_m - self._machine.tips(positions[None]), axis=1)
        return bool(distances_m.argmin() > 1 and distances_m.min() < self._robot.length_m / 8)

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
        shapes = self._painter.measured(np.array(self._trail)) if fresh else []
        if taken := self._truth.take():
            backbone_m = points_from_messages(taken[0].polygon.points)
            shapes.append(self._painter.body("twin", backbone_m, drawings.TRUE_SHAPE))
        return shapes


def _same_ends(first: Course, second: Course) -> bool:
    ends_m = [course.backbones_m[[0, -1]] for course in (first, second)]
    return bool(np.abs(ends_m[0] - ends_m[1]).max() < _SAME_PLACE_M)


def main() -> None:
    run(Visualizer)

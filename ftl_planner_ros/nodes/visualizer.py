"""Turns the last plan and the measured joint states into rviz markers."""

import time
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.msg import PlannedMotion
from ftl_planner_ros.robot.config import FRAME_WITHOUT_ARM
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros import markers, parameters
from ftl_planner_ros.ros.clock import steady_s
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.ros.messages import (
    LATCHED,
    points_from_messages,
    poses_from_messages,
    to_duration,
)
from ftl_planner_ros.ros.parameters import ROBOT, Parameter
from ftl_planner_ros.ros.runtime import run

PARAMETERS = {
    "robot": ROBOT,
    "shape_count": Parameter(15, "How many of a plan's shapes are drawn.", (2, 200)),
    "rate_hz": Parameter(15.0, "Of the preview and the live shape.", (1.0, 60.0)),
}

_UNTIMED_PREVIEW_S = 5.0
_STALE_S = 1.0


class _Plan(NamedTuple):
    frame: str
    q: Array
    base_poses: Array
    times_s: Array


class Visualizer(Node):
    def __init__(self) -> None:
        super().__init__("visualizer")
        found = parameters.declare(self, PARAMETERS)
        self._robot = robot = Robot.from_config(found["robot"])
        self._machine = Machine(robot) if robot.config.arm else None
        self._shape_count = found["shape_count"]
        self._width_m = 2 * robot.config.body_radius_m or robot.length_m / 30
        self._arrived: PlannedMotion | None = None
        self._plan: _Plan | None = None
        self._readers = []
        if self._machine:
            self._readers.append(StateReader(self, ARM_STATES, self._machine.arm.joint_names))
            self._readers.append(StateReader(self, TENDON_STATES, robot.tendons.names))
        self._still = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self._moving = self.create_publisher(MarkerArray, "~/motion", 1)
        self.create_subscription(PlannedMotion, "last_plan", self._on_plan, LATCHED)
        self.create_timer(1 / found["rate_hz"], self._draw)

    def _on_plan(self, message: PlannedMotion) -> None:
        self._arrived = message  # drawn by the timer, so that a burst of plans costs one drawing

    def _draw(self) -> None:
        message, self._arrived = self._arrived, None
        try:
            if message is not None:
                self._draw_plan(message)
            if self._moving.get_subscription_count():
                moving = [*self._preview(), *self._live()]
                for marker in moving:
                    marker.lifetime = to_duration(_STALE_S)
                self._moving.publish(MarkerArray(markers=moving))
        except (FTLError, ValueError) as error:
            self.get_logger().warning(f"Cannot draw: {error}", throttle_duration_sec=5)

    def _draw_plan(self, message: PlannedMotion) -> None:
        steps, width = len(message.base_poses), 2 * self._robot.segment_count
        if steps == 0 or len(message.clarke) != steps * width:
            raise InvalidOptionError("The plan is for another robot. Give each node the same one.")
        timed = len(message.step_times) == steps
        self._plan = plan = _Plan(
            message.header.frame_id
            or (self._machine.arm.base_link if self._machine else FRAME_WITHOUT_ARM),
            np.reshape(message.clarke, (steps, width)),
            poses_from_messages(message.base_poses),
            np.array(message.step_times) if timed else np.linspace(0, _UNTIMED_PREVIEW_S, steps),
        )
        shown = np.unique(np.linspace(0, steps - 1, self._shape_count).round().astype(int))
        drawn = markers.plan_markers(
            plan.frame,
            points_from_messages(message.tip_path),
            self._backbones(plan, shown),
            plan.base_poses[shown],
            self._robot.length_m,
        )
        self._still.publish(MarkerArray(markers=drawn))

    def _backbones(self, plan: _Plan, steps: Array) -> Array:
        return transform(plan.base_poses[steps], self._robot.shapes(plan.q[steps]).points)

    def _preview(self) -> list[Marker]:
        if (plan := self._plan) is None:
            return []
        time_s = time.monotonic() % (plan.times_s[-1] + 1)  # with a pause at the target
        step = np.minimum(np.searchsorted(plan.times_s, [time_s]), len(plan.q) - 1)
        backbone = self._backbones(plan, step)[0]
        return [markers.line(plan.frame, "preview", backbone, self._width_m, markers.PREVIEW)]

    def _live(self) -> list[Marker]:
        states = [reader.newest() for reader in self._readers]
        fresh = [state for state in states if state and steady_s() - state.time_s < _STALE_S]
        if self._machine is None or len(fresh) < len(states):
            return []
        arm, positions = self._machine.arm, np.concatenate([state.positions for state in fresh])
        joints = np.r_[[np.zeros(3)], arm.frames(fresh[0].positions[None])[0, :, :3, 3]]
        backbone = self._machine.backbones(positions[None])[0]
        return [
            markers.line(arm.base_link, "live", backbone, self._width_m, markers.LIVE),
            markers.line(arm.base_link, "arm", joints, 0.02, markers.ARM),
        ]


def main() -> None:
    run(Visualizer)

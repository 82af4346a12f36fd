"""The executor's correction, as the tendon driver adds it to a goal."""

import numpy as np
from rclpy.node import Node

from ftl_planner_ros.common import Array
from ftl_planner_ros.msg import TendonOffsets
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.ros.clock import wall_less_steady_s
from ftl_planner_ros.ros.control.polling import PollingSubscriber
from ftl_planner_ros.ros.messages import to_seconds
from ftl_planner_ros.trajectory.following import ActiveTrajectory

OFFSETS = "tendon_driver/offsets"
# A motion is known by its start time, which varies this much on its way between the clocks.
_SAME_START_S = 0.02
_LONGEST_CYCLE_S = 0.03  # after a stall it does not catch up


class SetpointCorrector:
    """Adds the executor's offsets to the tendons' setpoints, at a bounded rate.

    Offsets belong to one motion: a slow-down keeps them, and any other goal starts from none.
    """

    def __init__(self, node: Node, config: RobotConfig) -> None:
        self._node = node
        self._subscriber = PollingSubscriber(node, TendonOffsets, OFFSETS)
        self._easing = correction_easing(config)
        self._travel_m = config.travel_m()
        self._motion_start_s = -np.inf
        self._last_cycle_s = -np.inf

    def offsets_m(self, trajectory: ActiveTrajectory) -> Array:
        """Returns what has been added to this trajectory so far, which is zero for a new motion."""
        if self._is_same_motion(trajectory.start_s):
            return self._easing.value.copy()
        return np.zeros_like(self._easing.value)

    def correct(self, trajectory: ActiveTrajectory, time_s: float, setpoint_m: Array) -> Array:
        """Advances the offsets to `time_s`, and returns the setpoint with them added.

        They never take a tendon beyond its travel, or further beyond it than the setpoint is.
        """
        easing = self._easing
        if not self._is_same_motion(trajectory.start_s):
            easing.reset()
            self._motion_start_s = trajectory.start_s
            self._last_cycle_s = time_s
        if taken := self._subscriber.take():
            self._aim_at(taken[0])
        elapsed_s = min(time_s - self._last_cycle_s, _LONGEST_CYCLE_S)
        self._last_cycle_s = time_s
        if not easing.target.any() and not easing.value.any():
            return setpoint_m
        reach_m = np.maximum(self._travel_m, abs(setpoint_m))
        return (setpoint_m + easing.advance(elapsed_s)).clip(-reach_m, reach_m)

    def _aim_at(self, message: TendonOffsets) -> None:
        """Makes the offsets the target, unless they are malformed or for another motion."""
        offsets_m = np.array(message.offsets)
        start_s = to_seconds(message.motion_start) - wall_less_steady_s(self._node)
        valid = len(offsets_m) == len(self._easing.value) and all(abs(offsets_m) <= self._travel_m)
        if valid and self._is_same_motion(start_s):
            self._easing.target = offsets_m

    def _is_same_motion(self, start_s: float) -> bool:
        return abs(start_s - self._motion_start_s) < _SAME_START_S

"""The executor's correction, as the tendon driver adds it to a goal."""

import numpy as np
from rclpy.node import Node

from ftl_planner_ros.common import Array
from ftl_planner_ros.msg import TendonOffsets
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.ros.clock import wall_less_steady_s
from ftl_planner_ros.ros.control.mailbox import Mailbox
from ftl_planner_ros.ros.messages import to_seconds
from ftl_planner_ros.trajectory.following import ActiveTrajectory

OFFSETS = "tendon_driver/offsets"
_SAME_START_S = 0.02
_LONGEST_CYCLE_S = 0.03  # after a stall it does not catch up


class Offsets:
    """They belong to one motion: a slow-down keeps them, and any other goal starts from none."""

    def __init__(self, node: Node, config: RobotConfig) -> None:
        self._node, self._mailbox = node, Mailbox(node, TendonOffsets, OFFSETS)
        self._easing, self._travel_m = correction_easing(config), config.travel_m()
        self._start_s = self._time_s = -np.inf

    def of(self, following: ActiveTrajectory) -> Array:
        """What has been added so far, if this is the same motion."""
        return self._easing.value * (abs(following.start_s - self._start_s) < _SAME_START_S)

    def add(self, following: ActiveTrajectory, time_s: float, setpoint_m: Array) -> Array:
        easing = self._easing
        if abs(following.start_s - self._start_s) >= _SAME_START_S:
            easing.reset()
            self._start_s, self._time_s = following.start_s, time_s
        if taken := self._mailbox.take():
            offsets_m = np.array(taken[0].offsets)
            start_s = to_seconds(taken[0].motion_start) - wall_less_steady_s(self._node)
            sound = len(offsets_m) == len(setpoint_m) and all(abs(offsets_m) <= self._travel_m)
            if sound and abs(start_s - self._start_s) < _SAME_START_S:
                easing.target = offsets_m
        elapsed_s, self._time_s = min(time_s - self._time_s, _LONGEST_CYCLE_S), time_s
        if not easing.target.any() and not easing.value.any():
            return setpoint_m
        reach_m = np.maximum(self._travel_m, abs(setpoint_m))
        return (setpoint_m + easing.advance(elapsed_s)).clip(-reach_m, reach_m)

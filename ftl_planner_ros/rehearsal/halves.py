"""The arm and the tendons of `ftl up --twin`, with the same flaws, on a simulated clock."""

from collections.abc import Callable

import numpy as np

from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.controller import GoalStatus
from ftl_planner_ros.physics.arm_body import LAG_S, PAYLOAD_KG, STOPPED_RAD_S, ArmBody
from ftl_planner_ros.physics.position_loop import PositionLoop
from ftl_planner_ros.physics.spool import Spool
from ftl_planner_ros.rehearsal.clocked import TICK_S, ClockedController
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.servos import defaults
from ftl_planner_ros.servos.settings import metres_per_tick

_STRAINED_TICKS = 3  # as the driver, it takes a high load for a fault once it has lasted so long


class _FlawedHalf(ClockedController):
    """Has arrived only once its joints have settled, as with a trajectory controller."""

    def _judge_arrival(self, errors: Array, resting: bool = True) -> None:
        """A command that ends is followed no further. The executor itself watches the way there."""
        if (command := self.active) is None or (overtime_s := self.overtime_s()) < 0:
            return
        # A stop has neither a tolerance nor a deadline.
        off = (np.abs(errors) > command.rest_tolerance) & (command.rest_tolerance >= 0)
        if resting and not off.any():
            self._end(GoalStatus.SUCCEEDED)
        elif 0 < command.settle_time_s < overtime_s:
            self._end(GoalStatus.OUT_OF_TOLERANCE, "It did not settle at its goal.")

    def _end(self, status: GoalStatus, detail: str = "") -> None:
        self.active, self.status, self.detail = None, status, detail


class SimulatedArm(_FlawedHalf):
    """Lags behind its setpoint, and sags under a load that its controller was not told of."""

    def __init__(self, clock: Callable[[], float], arm: Arm) -> None:
        self._body = ArmBody(arm, LAG_S, PAYLOAD_KG)
        super().__init__(clock, "arm", arm.joint_names, self._body.positions)
        self.fault_code = "ARM_FAULT"

    def setpoint(self) -> Array:
        return self._body.setpoint

    def place(self, joints: Array) -> None:
        """Puts it at rest with this setpoint, in no time."""
        self._body.advance(joints, 1e9)
        self.positions = self._body.positions

    def follow(self) -> None:
        body = self._body
        body.advance(self.commanded() if self.active else body.setpoint, TICK_S)
        self.positions = body.positions
        if self.active and self.overtime_s() >= 0:
            resting = bool(np.abs(body.velocities).max() <= STOPPED_RAD_S)
            self._judge_arrival(body.positions - body.setpoint, resting)


class SimulatedTendons(_FlawedHalf):
    """The tendon driver with its servos, which count in ticks, lag, and give way to a load.

    `pulls_m` are the true pulls, and `positions` those that the servos report.
    """

    def __init__(self, clock: Callable[[], float], robot: Robot) -> None:
        names, config = robot.tendons.names, robot.config
        super().__init__(clock, "tendon driver", names, np.zeros(len(names)))
        self.fault_code = "TENDON_FAULT"
        self.tick_m = metres_per_tick(defaults.SPOOL_RADIUS_M)
        self.spools = [Spool(0.0, 0.0) for _ in names]
        self.pulls_m = np.zeros(len(names))
        gains = defaults.POSITION_P_GAIN, defaults.POSITION_I_GAIN
        top_ticks_s = defaults.SPEED_HEADROOM * config.limits.tendon_speed_m_s / self.tick_m
        self._loops = [PositionLoop(spool, *gains, top_ticks_s) for spool in self.spools]
        self._goal_ticks = np.zeros(len(names))
        self._easing, self._travel_m = correction_easing(config), config.travel_m()
        self._motion_start_s: float | None = None
        self._strained, self._fault = 0, ""

    def setpoint(self) -> Array:
        return self._goal_ticks * self.tick_m

    def obstacle(self) -> str:
        return self._fault

    def place(self, pulls_m: Array) -> None:
        """Puts the servos at these pulls, in no time."""
        self._goal_ticks = np.rint(pulls_m / self.tick_m)
        for loop, ticks in zip(self._loops, self._goal_ticks.tolist(), strict=True):
            loop.spool.shaft_ticks = loop.reference_ticks = ticks
        self.positions = self.pulls_m = self.setpoint()

    def add(self, start_s: float, pulls_m: Array) -> None:
        """Eases these offsets in, if they are for the motion that it follows."""
        if start_s == self._motion_start_s:
            self._easing.target = pulls_m

    def follow(self) -> None:
        if self.active:
            self._goal_ticks = np.rint(self._goal_m(self.active.start_s) / self.tick_m)
        self._turn_servos()
        if self.active and self._fault:
            self._end(GoalStatus.ABORTED, self._fault)
        elif self.active and self.overtime_s() >= 0:
            self._judge_arrival(self.positions - self._easing.value - self.commanded())

    def _goal_m(self, start_s: float | None) -> Array:
        """For the tick that has just passed. The driver aims at the middle of each of its cycles.

        Offsets act a tick late, which stands for their way to the driver and on to the servos.
        """
        if start_s != self._motion_start_s:
            self._motion_start_s = start_s
            self._easing.reset()
        setpoint_m, offsets_m = self.commanded(-TICK_S / 2), self._easing.value
        if not (offsets_m.any() or self._easing.target.any()):
            return setpoint_m
        self._easing.advance(TICK_S)
        reach_m = np.maximum(self._travel_m, np.abs(setpoint_m))
        return np.minimum(np.maximum(setpoint_m + offsets_m, -reach_m), reach_m)

    def _turn_servos(self) -> None:
        goals = zip(self._loops, self._goal_ticks.tolist(), strict=True)
        efforts = [loop.advance(goal, TICK_S) for loop, goal in goals]
        shafts_ticks = np.array([spool.shaft_ticks for spool in self.spools])
        self.pulls_m = shafts_ticks * self.tick_m
        self.positions = np.rint(shafts_ticks) * self.tick_m
        loads = [abs(drive - speed) for drive, speed in efforts]
        self._strained = self._strained + 1 if max(loads) > defaults.MAX_LOAD else 0
        if self._strained >= _STRAINED_TICKS and not self._fault:
            name = self.joint_names[loads.index(max(loads))]
            self._fault = f"The servo of {name} bears {max(loads):.0%} of its stall torque."

"""The position control within a simulated XL430: a limit on its speed, then a PI loop."""

import math
from dataclasses import dataclass

from ftl_planner_ros.physics.spool import TOP_SPEED_TICKS_S, Spool
from ftl_planner_ros.servos.registers import FULL_PWM, P_GAIN_UNIT

_I_GAIN_UNIT = 1000 / 65536  # the manual's factor is for one cycle, which is taken to be 1 ms
_STEP_SHARE = 0.25  # of the loop's time constant


@dataclass
class PositionLoop:
    """Drives a spool. The gains are in the units of the servo's registers."""

    spool: Spool
    p_gain: int = 0
    i_gain: int = 0
    profile_ticks_s: float = 0.0  # the reference's top speed; 0 for no limit
    offset_ticks: float = 0.0  # the servo's count less the shaft's true angle
    reference_ticks: float = 0.0  # on its way to the goal
    integral: float = 0.0

    def rest_at(self, ticks: float) -> None:
        self.reference_ticks, self.integral = ticks, 0.0

    def advance(self, goal_ticks: float, elapsed_s: float) -> tuple[float, float]:
        """Returns the last drive and speed, as shares of the most."""
        p, i = self.p_gain * P_GAIN_UNIT / FULL_PWM, self.i_gain * _I_GAIN_UNIT / FULL_PWM
        steps = 1 + int(elapsed_s * (1 + p * TOP_SPEED_TICKS_S) / _STEP_SHARE)
        spool, step_s = self.spool, elapsed_s / steps
        reach = (self.profile_ticks_s or 1e12) * step_s
        reference, integral = self.reference_ticks, self.integral if i else 0.0
        for _ in range(steps):
            gap = goal_ticks - reference
            reference += gap if -reach < gap < reach else math.copysign(reach, gap)
            error = reference - round(spool.shaft_ticks + self.offset_ticks)
            if -1 < (drive := p * error + integral) < 1:
                integral += i * error * step_s
            else:
                drive = math.copysign(1.0, drive)
            speed = spool.turn(drive, step_s)
        self.reference_ticks, self.integral = reference, integral
        return drive, speed

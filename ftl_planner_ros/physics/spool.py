"""The mechanics behind a simulated servo: a geared motor that winds an elastic tendon.

Torques are shares of the stall torque. A DC motor's speed falls with its load, so it turns at
TOP_SPEED (drive - tension - friction), and its inertia is left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ftl_planner_ros.common import Array
from ftl_planner_ros.servos.defaults import SPOOL_RADIUS_M
from ftl_planner_ros.servos.registers import TICKS_PER_TURN
from ftl_planner_ros.servos.settings import metres_per_tick

TOP_SPEED_TICKS_S = 57 / 60 * TICKS_PER_TURN  # unloaded, at 11.1 V
STALL_TORQUE_NM = 1.4
# Estimates. The robot's model has at most 19 N on a tendon; this gives 27 N at a pull of 15 mm.
TENSION_PER_TICK = 0.0002
FRICTION = 0.03
_FRICTION_PER_TENSION = 0.05
_TICK_M = metres_per_tick(SPOOL_RADIUS_M)


@dataclass
class Spool:
    shaft_ticks: float  # the true angle, which no restart changes
    taut_ticks: float  # the tendon is slack below this
    friction: float = FRICTION
    jammed: bool = False
    tension_per_tick: float = TENSION_PER_TICK

    @property
    def tension(self) -> float:
        stretch_ticks = self.shaft_ticks - self.taut_ticks
        return self.tension_per_tick * stretch_ticks if stretch_ticks > 0 else 0.0

    def turn(self, drive: float, elapsed_s: float) -> float:
        """Returns the speed, as a share of the top speed. With no drive, the tendon unwinds it."""
        tension = self.tension
        spare = abs(drive - tension) - self.friction - _FRICTION_PER_TENSION * tension
        if spare <= 0 or self.jammed:
            return 0.0
        speed = math.copysign(spare, drive - tension)
        self.shaft_ticks += speed * TOP_SPEED_TICKS_S * elapsed_s
        return speed


def load_spools(spools: Sequence[Spool], stretch_m: Array, stiffness_n_m: Array) -> None:
    """Makes each spool feel a tendon that is now stretched by so much."""
    tendons = zip(spools, stretch_m.tolist(), stiffness_n_m.tolist(), strict=True)
    for spool, own_stretch_m, own_n_m in tendons:
        spool.taut_ticks = spool.shaft_ticks - own_stretch_m / _TICK_M
        spool.tension_per_tick = own_n_m * _TICK_M * SPOOL_RADIUS_M / STALL_TORQUE_NM

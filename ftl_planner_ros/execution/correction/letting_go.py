"""Taking back a correction that a guard has rejected, once the robot rests."""

from collections.abc import Iterator

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.legs import Leg, Moves, Phase, Steer
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import tip_distance_m
from ftl_planner_ros.trajectory.lines import straight_line
from ftl_planner_ros.trajectory.retiming import pause

_WORTH_MOVING_M = 0.0005  # at the tip; less is the servos' ticks


def take_back(
    parts: Parts, mover: Moves, cause: ExecutionError, goal: Array | None, on_tick: Steer
) -> Iterator[None]:
    """Moves slowly to `goal`. If that cannot be done, the way out sheds the rest as it goes.

    The caller then raises `cause`. A fault in this move is raised here, under that code.
    """
    if goal is None or mover.cut_short:
        return
    machine, insertion, share = parts.machine, parts.insertion, parts.settings.approach_speed
    try:
        yield from mover.rest()  # this raises if the goal has been canceled meanwhile
        if tip_distance_m(machine, mover.setpoints, goal) < _WORTH_MOVING_M:
            return
        line = straight_line(mover.setpoints, goal, machine.limits.scaled(share, share))
        depths_m = np.full(len(line.times_s), insertion.depth_m)
        if not parts.obstacles.touched_at_rest(line, depths_m, insertion.entry):
            still = pause(machine.joint_names, insertion.place - insertion.offset)
            yield from mover.move(Leg.of(Phase.SETTLE, line, still), steer=on_tick)
    except FTLError as error:
        if mover.cut_short:
            raise ExecutionError(cause.code, f"{cause} As it let go: {error}") from error

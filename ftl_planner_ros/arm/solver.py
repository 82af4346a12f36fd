"""From a motion to a checked trajectory: the first way of following it that passes every check."""

from collections.abc import Callable
from dataclasses import dataclass

from ftl_planner_ros.arm.backend import Backend
from ftl_planner_ros.arm.following import followings
from ftl_planner_ros.arm.joint_path import fit_joint_path
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.timing import TimedPath, time_path
from ftl_planner_ros.arm.trajectory import Trajectory
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import DeviationError, FTLError, LumenError, TimingError
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.options import Options
from ftl_planner_ros.planning.stopwatch import Stopwatch

_COSTLY_TRIES = 5


@dataclass(frozen=True, eq=False)
class Solution:
    motion: Motion  # perhaps rolled
    timed: TimedPath
    approach: Trajectory | None


def solve(
    machine: Machine,
    backend: Backend,
    motion: Motion,
    options: Options,
    start: Array | None,
    check_motion: Callable[[Motion], object],
    stopwatch: Stopwatch,
) -> Solution:
    """`start` has every joint. `check_motion` may refuse a rolled motion by raising.

    When every way fails, the error is that of the first, which was the preferred one.
    """
    limits = machine.limits.scaled(options.velocity_scaling, options.acceleration_scaling)
    arm_start = None if start is None else machine.split(start)[0]
    failures: list[FTLError] = []
    for following in followings(machine.arm, backend, motion, arm_start):
        try:
            check_motion(following.motion)
            depths, positions = fit_joint_path(machine, following)
            stopwatch.lap("arm")
            timed = time_path(
                machine, motion.path, depths, positions, limits, options.max_tip_speed_m_s
            )
            stopwatch.lap("timing")
            return Solution(following.motion, timed, None)
        except (DeviationError, LumenError, TimingError) as error:
            failures.append(error)
            if len(failures) == _COSTLY_TRIES:
                break
    raise failures[0]

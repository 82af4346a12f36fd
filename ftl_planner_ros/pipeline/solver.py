"""From a motion to a checked trajectory: the first way of following it that passes every check."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import (
    CollisionError,
    DeviationError,
    FTLError,
    LumenError,
    TimingError,
    UnreachableError,
)
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.pipeline.approach import plan_approach
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.joint_path import fit_joint_path
from ftl_planner_ros.pipeline.postures import Following, followings
from ftl_planner_ros.pipeline.timing import TimedPath, time_path
from ftl_planner_ros.planning.clearance import Clearance
from ftl_planner_ros.planning.deviation import Deviation
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.options import Options
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.trajectory.trajectory import Trajectory

_COSTLY_TRIES = 5


@dataclass(frozen=True, eq=False)
class Solution:
    motion: Motion  # perhaps rolled, or optimised again
    deviation: Deviation
    timed: TimedPath
    approach: Trajectory | None


def solve(
    backend: Backend,
    motion: Motion,
    clearance: Clearance,
    options: Options,
    start: Array | None,
    stopwatch: Stopwatch,
) -> Solution:
    """`start` has every joint. When every way fails, the error is the preferred one's."""
    backend.refresh()
    try:
        return _first_that_works(backend, motion, clearance, options, start, stopwatch)
    except (CollisionError, UnreachableError):
        if isinstance(motion, SmoothMotion):
            with suppress(FTLError):
                square = motion.squared_up()
                return _first_that_works(backend, square, clearance, options, start, stopwatch)
        raise


def _first_that_works(
    backend: Backend,
    motion: Motion,
    clearance: Clearance,
    options: Options,
    start: Array | None,
    stopwatch: Stopwatch,
) -> Solution:
    machine = backend.machine
    motion, deviation = clearance.enforce(motion)
    deviations = {motion: deviation}
    stopwatch.lap("deviation")
    limits = machine.limits.scaled(options.velocity_scaling, options.acceleration_scaling)
    arm_start = None if start is None else machine.split(start)[0]
    failures: list[FTLError] = []
    for following in followings(machine.arm, backend, motion, arm_start):
        # Most plans collide with nothing, so screening pays only after one way has failed.
        if failures and _collides_roughly(backend, following):
            stopwatch.lap("collisions")
            continue
        try:
            if following.motion not in deviations:
                deviations[following.motion] = clearance.check(following.motion)
            depths, positions = fit_joint_path(machine, following)
            stopwatch.lap("arm")
            timed = time_path(
                machine, motion.path, depths, positions, limits, options.max_tip_speed_m_s
            )
            stopwatch.lap("timing")
            _check_collisions(backend, motion.path, timed)
            stopwatch.lap("collisions")
            approach = None
            if start is not None:
                approach = plan_approach(backend, start, timed.trajectory, limits)
                stopwatch.lap("approach")
            return Solution(following.motion, deviations[following.motion], timed, approach)
        except (CollisionError, DeviationError, LumenError, TimingError) as error:
            failures.append(error)
            if len(failures) == _COSTLY_TRIES:
                break
    raise failures[0]


def _collides_roughly(backend: Backend, following: Following) -> bool:
    """On the spline through the samples, with depth for time."""
    machine, depths = backend.machine, following.depths
    positions = np.hstack([following.arm_joints, machine.robot.tendons.pulls(following.q)])
    spline = CubicSpline(depths, positions)
    rough = Trajectory(machine.joint_names, depths, positions, spline(depths, 1), spline(depths, 2))
    return backend.find_collision(rough, depths + backend.scene.entry_length_m) is not None


def _check_collisions(backend: Backend, path: TipPath, timed: TimedPath) -> None:
    trajectory = timed.trajectory
    if found := backend.find_collision(trajectory, timed.depths + backend.scene.entry_length_m):
        depth = float(np.interp(found.time_s, trajectory.times_s, timed.depths))
        waypoint = path.waypoint_near(depth)
        raise found.error(
            f"At waypoint {waypoint}, {1e3 * depth:.1f} mm along the path",
            "Other rolls and arm postures were tried. Move the path or what is in the way.",
            waypoint,
        )

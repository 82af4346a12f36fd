"""From a motion to a checked trajectory: the first way of following it that passes every check."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.collision.pairs import BODY, BODY_OUTSIDE
from ftl_planner_ros.collision.parts import UNIT
from ftl_planner_ros.common import Array, site_of
from ftl_planner_ros.errors import (
    CollisionError,
    DeviationError,
    FTLError,
    LumenError,
    TimingError,
)
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.pipeline.approach import plan_approach
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.joint_path import fit_joint_path
from ftl_planner_ros.pipeline.postures import Following, followings
from ftl_planner_ros.pipeline.timing import TIP_TOLERANCE_M, TimedPath, time_path
from ftl_planner_ros.planning.bounds.clearance import Findings, check_room
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.bounds.sweep import Sweep
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.options import Options
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.trajectory.offsetting import shifted_to
from ftl_planner_ros.trajectory.trajectory import Trajectory

_COSTLY_TRIES = 5


@dataclass(frozen=True, eq=False)
class Solution:
    motion: Motion  # perhaps rolled, or optimised again
    findings: Findings
    timed: TimedPath | None = None  # for a robot with an arm
    approach: Trajectory | None = None


@dataclass(frozen=True, eq=False)
class Follower:
    backend: Backend
    room: Room
    options: Options
    start: Array | None  # has every joint
    stopwatch: Stopwatch
    deadline: Deadline

    def follow(self, motion: Motion) -> Solution:
        """When every way fails, the error is the preferred one's."""
        backend, machine, stopwatch = self.backend, self.backend.machine, self.stopwatch
        arm_start = None if self.start is None else machine.split(self.start)[0]
        failures: list[FTLError] = []
        spoilt_rolls: set[float] = set()
        ways = followings(machine.arm, backend, motion, arm_start, spoilt_rolls)
        for following in self.deadline.tries(ways):
            # Most plans collide with nothing, so screening pays only after one way has failed.
            found = _rough_collision(backend, following) if failures else None
            stopwatch.lap("collisions" if failures else "arm")
            try:
                if found is None:
                    return self._timed(following)
                error: FTLError = found.error("", "")
            except (CollisionError, DeviationError, LumenError, TimingError) as failure:
                failures.append(error := failure)
            # No other posture of the arm mends what the continuum robot and its unit do.
            if isinstance(error, DeviationError | LumenError) or outside_hit(error, surely=True):
                spoilt_rolls.add(following.roll_rad)
                if isinstance(motion, SmoothMotion) and (
                    motion.task.faces or not outside_hit(error)
                ):
                    break
            if len(failures) == _COSTLY_TRIES:
                break
        raise failures[0]

    def _timed(self, following: Following) -> Solution:
        backend, machine, motion = self.backend, self.backend.machine, following.motion
        options, lap = self.options, self.stopwatch.lap
        limits = machine.limits.scaled(options.velocity_scaling, options.acceleration_scaling)
        depths, positions = fit_joint_path(machine, following)
        lap("arm")
        timed = time_path(
            machine, _Course(motion), depths, positions, limits, options.max_tip_speed_m_s
        )
        if motion.start_m and self.start is not None:
            # What is left is rounding, and any pull that is common to a segment's tendons.
            timed = replace(timed, trajectory=shifted_to(timed.trajectory, self.start))
            limits.check(timed.trajectory)
        lap("timing")
        _check_collisions(backend, motion, timed)
        lap("collisions")

        def backbones(depths: Array) -> Array:
            return machine.backbones(timed.trajectory.sample(timed.times_at(depths)))

        findings = check_room(
            Sweep(backbones, motion.path, motion.start_m, TIP_TOLERANCE_M), self.room
        )
        lap("deviation")
        if self.start is None or motion.start_m:
            return Solution(motion, findings, timed)
        approach = plan_approach(
            backend, self.start, timed.trajectory, limits, deadline=self.deadline
        )
        lap("approach")
        return Solution(motion, findings, timed, approach)


class _Course:
    """The tip's way, as timing needs it."""

    def __init__(self, motion: Motion) -> None:
        self.at, self.waypoint_near = motion.tips, motion.path.waypoint_near


def outside_hit(error: FTLError, surely: bool = False) -> tuple[str, float] | None:
    """The obstacle that the unit or the robot outside came too near to, and by how much.

    Unless `surely`, any collision of unknown depth counts, since MoveIt has other names.
    """
    site = site_of(error)
    if not isinstance(error, CollisionError) or site is None or site.depth_m is None:
        return None
    if error.value is None:
        return None if surely else (site.pair[0], error.limit or 0.0)
    outside = site.pair[1] in (UNIT, BODY, BODY_OUTSIDE) and site.pair[0].startswith("obstacle")
    return (site.pair[0], (error.limit or 0.0) - error.value) if outside else None


def _rough_collision(backend: Backend, following: Following) -> Collision | None:
    """On the spline through the samples, with depth for time."""
    machine, depths = backend.machine, following.depths
    positions = np.hstack([following.arm_joints, machine.robot.tendons.pulls(following.q)])
    spline = CubicSpline(depths, positions)
    rough = Trajectory(machine.joint_names, depths, positions, spline(depths, 1), spline(depths, 2))
    exempt_m = _inserted_m(following.motion, depths) + backend.scene.entry_length_m
    found = backend.find_collision(rough, exempt_m)
    return found and _along(found, found.time_s)


def _check_collisions(backend: Backend, motion: Motion, timed: TimedPath) -> None:
    trajectory, path = timed.trajectory, motion.path
    exempt_m = _inserted_m(motion, timed.depths) + backend.scene.entry_length_m
    if found := backend.find_collision(trajectory, exempt_m):
        depth = float(np.interp(found.time_s, trajectory.times_s, timed.depths))
        waypoint = path.waypoint_near(depth)
        tried = "" if motion.start_m else "Other rolls and arm postures were tried. "
        raise _along(found, depth).error(
            f"At waypoint {waypoint}, {1e3 * depth:.1f} mm along the path",
            f"{tried}Move the path or what is in the way.",
            waypoint,
        )


def _inserted_m(motion: Motion, depths: Array) -> Array:
    """As the executor counts it: a tip that cuts corners has less of the body behind it."""
    return depths if motion.keeps_to_path else depths[0] + arc_lengths(motion.tips(depths))


def _along(found: Collision, depth_m: float) -> Collision:
    return replace(found, site=found.site._replace(depth_m=depth_m))

"""The move through free space to the start of a trajectory, for the planner and the executor."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.common import Array
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.lines import chained, straight_line
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STANDOFF_ENTRY_LENGTHS = 2
_RETREATS = (0.25, 0.75)  # in robot lengths
_SAME_PLACE = 1e-9


def plan_approach(backend: Backend, start: Array, goal: Array, limits: JointLimits) -> Trajectory:
    """Straight lines in joint space, at rest where they meet, or a CollisionError.

    A tip that is at an obstacle leaves or arrives along its own direction, and only on those
    lines may it touch.
    """
    leaving = _standoff(backend, start, limits, "At the start of the approach")
    arriving = _standoff(backend, goal, limits, "At the end of the approach")
    first = leaving[0].positions[-1] if leaving else start
    last = arriving[0].positions[-1] if arriving else goal
    lines = [straight_line(first, last, limits)]
    if blocked := _find(backend, lines, 0.0):
        for detour in chain(_retreats(backend.machine, first, last), backend.detours(first, last)):
            legs = pairwise([first, *detour, last])
            lines = [
                straight_line(a, b, limits)
                for a, b in legs
                if np.ptp([a, b], 0).max() > _SAME_PLACE
            ]
            if lines and not _find(backend, lines, 0.0):
                break
        else:
            advice = "No detour was found. Move the arm nearer to the trajectory's start."
            raise blocked.error("On the approach", advice)
    return chained([*leaving, *lines, *(line.reversed() for line in arriving)])


def warm_up(backend: Backend) -> None:
    """Compiles or loads the kernels that an approach in this scene needs."""
    machine = backend.machine
    home = np.pad(machine.arm.home, (0, len(machine.robot.tendons.names)))
    _find(backend, [straight_line(home, home, machine.limits)], 0.0)
    if backend.scene.obstacles:
        _drawn_back(machine, home, 0.0)


def _standoff(backend: Backend, end: Array, limits: JointLimits, where: str) -> list[Trajectory]:
    """The line that draws the tip back from `end`; none if the tip is clear there."""
    machine, entry_length_m = backend.machine, backend.scene.entry_length_m
    rest = np.zeros((2, len(end)))
    still = Trajectory(limits.names, np.array([0.0, 1.0]), np.array([end, end]), rest, rest)
    if not (touching := _find(backend, [still], 0.0)):
        return []
    if stuck := _find(backend, [still], entry_length_m):
        raise stuck.error(where, "Move the arm or the obstacle clear.")
    back = _drawn_back(machine, end, _STANDOFF_ENTRY_LENGTHS * entry_length_m)
    if back is None:
        raise touching.error(where, "The arm cannot draw the tip back from there. Move the path.")
    line = straight_line(end, back, limits)
    if stuck := _find(backend, [line], entry_length_m):
        raise stuck.error(where, "The tip needs room to draw back. Lower entry_length_m.")
    return [line]


def _retreats(machine: Machine, start: Array, goal: Array) -> Iterator[list[Array]]:
    """Detours that first draw the tip back, since it swings forwards as the robot unbends."""
    for share in _RETREATS:
        ends = (_drawn_back(machine, end, share * machine.robot.length_m) for end in (start, goal))
        if detour := [end for end in ends if end is not None]:
            yield detour


def _drawn_back(machine: Machine, positions: Array, distance_m: float) -> Array | None:
    """The same shape, moved against the tip's direction; None if the arm cannot."""
    heading = np.diff(machine.backbones(positions[None])[0, -2:], axis=0)[0]
    target = machine.base_poses(positions[None]).copy()
    target[0, :3, 3] -= distance_m * heading / np.linalg.norm(heading)
    joints, pulls = (part.copy() for part in machine.split(positions[None]))
    reached = ik.correct(machine.arm.placements, machine.arm.bounds, target, joints)
    return np.append(joints, pulls) if reached else None


def _find(backend: Backend, lines: list[Trajectory], exempt_m: float) -> Collision | None:
    whole = chained(lines)
    return backend.find_collision(whole, np.full(len(whole.times_s), exempt_m))

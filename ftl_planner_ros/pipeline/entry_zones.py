"""The space beyond an entry, which an approach keeps the whole continuum robot out of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.pipeline.entry import Entry
from ftl_planner_ros.trajectory.trajectory import Trajectory

MOST_DEPTH_M = 0.0005
_SAMPLED_DEPTH_M = 0.0003  # the rest is for what lies between samples
_RADIUS_M = 0.05
_ROOM_SHARE = 0.8
_STEP_M = 0.004


class Zone(NamedTuple):
    """Beyond the entry's plane for a robot's length, and within `radius_m` of its axis."""

    entry: Entry
    radius_m: float

    def is_entered(self, machine: Machine, line: Trajectory, leaving: bool = False) -> bool:
        """With `leaving`, only getting deeper than at the line's start counts."""
        backbones = machine.backbones(line.positions)
        step_m = np.linalg.norm(np.diff(backbones, axis=0), axis=2).max()
        if (parts := int(np.ceil(step_m / _STEP_M))) > 1:
            backbones = machine.backbones(line.sample(line.subdivided_times(parts)))
        depths_m, radii_m = self.entry.locate(backbones)
        inside = (radii_m < self.radius_m) & (depths_m < machine.robot.length_m)
        deepest_m = np.where(inside, depths_m, 0).max(axis=1)
        return bool(deepest_m.max() > max(_SAMPLED_DEPTH_M, leaving * deepest_m[0] + 1e-6))


def zone_choices(
    machine: Machine, goal: Array, left: Entry, coming: Entry, sure: bool
) -> Iterator[list[Zone]]:
    """The zones to keep out of, from the most careful choice to the least that will do.

    Unless `sure`, `left` is only where the tip happens to stand, and may be given up.
    """
    body, body_radius_m = machine.backbones(goal[None])[0], machine.robot.config.body_radius_m
    mouth_m = 2 * body_radius_m
    # The robot must end at the goal, so no zone can reach that far.
    coming_m, left_m = (_room_m(machine, entry, body) for entry in (coming, left))
    if sure:
        refuse_start_inside(machine, goal, left)
    tried = []
    for radii_m in (
        (coming_m, left_m),
        (coming_m, min(left_m, _RADIUS_M if sure else mouth_m)),
        (coming_m, min(left_m, mouth_m) if sure else 0.0),
        (min(coming_m, _RADIUS_M), min(left_m, _RADIUS_M)),
        (min(coming_m, mouth_m), min(left_m, mouth_m) if sure else 0.0),
    ):
        if radii_m not in tried:
            tried.append(radii_m)
            yield [Zone(*pair) for pair in zip((coming, left), radii_m, strict=True)]


def refuse_start_inside(
    machine: Machine, start: Array, left: Entry, here: Array | None = None
) -> None:
    """Unless the tip is that deep `here` already, as an arm's standing error can make it."""
    body = machine.backbones(start[None])[0]
    depth_m = float(left.locate(body)[0].max())
    allowed_m = _SAMPLED_DEPTH_M
    if here is not None:
        allowed_m = MOST_DEPTH_M + max(0.0, float(left.locate(machine.tips(here[None]))[0][0]))
    in_the_mouth = _room_m(machine, left, body) < _ROOM_SHARE * machine.robot.config.body_radius_m
    if in_the_mouth and depth_m > allowed_m:
        raise CollisionError(
            f"The trajectory starts {1e3 * depth_m:.1f} mm inside the entry that the robot has "
            "left. Plan from that entry or, if nothing is there, call executor/reset.",
            value=depth_m,
            limit=MOST_DEPTH_M,
        )


def _room_m(machine: Machine, entry: Entry, body: Array) -> float:
    """The radius of the widest zone that leaves this backbone some room."""
    depths_m, radii_m = entry.locate(body)
    beyond = (depths_m > _SAMPLED_DEPTH_M) & (depths_m < machine.robot.length_m)
    return _ROOM_SHARE * float(radii_m[beyond].min(initial=np.inf))

"""Where a path begins, and in which direction."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.trajectory.trajectory import Trajectory, rows

_FIRST_STEP_M = 0.001
_FORWARD = 0.2  # the cosine below which a tip's first step is no advance


class Entry(NamedTuple):
    point_m: Array
    direction: Array  # of unit length, inwards

    def locate(self, points_m: Array) -> tuple[Array, Array]:
        """How far these lie beyond the entry's plane, and how far from its axis."""
        offsets_m = points_m - self.point_m
        depths_m = offsets_m @ self.direction
        return depths_m, np.linalg.norm(offsets_m - depths_m[..., None] * self.direction, axis=-1)


def entry_at(machine: Machine, positions: Array) -> Entry:
    """The tip, and the way that it points."""
    before, tip = machine.backbones(positions[None])[0, -2:]
    return Entry(tip, (tip - before) / np.linalg.norm(tip - before))


def entry_of(machine: Machine, trajectory: Trajectory) -> Entry:
    """The tip's first place, and the way that it goes from there if that is forwards."""
    entry = entry_at(machine, trajectory.positions[0])
    if len(trajectory.times_s) < 2:
        return entry
    for parts in (1, 16):  # first the interval in which the step ends, then within it
        steps_m = (
            machine.tips(trajectory.sample(trajectory.subdivided_times(parts))) - entry.point_m
        )
        lengths_m = np.linalg.norm(steps_m, axis=1)
        if (row := int(np.argmax(lengths_m >= _FIRST_STEP_M))) == 0:
            return entry
        trajectory = rows(trajectory, slice(row + 1))
    direction = steps_m[row] / lengths_m[row]
    return Entry(entry.point_m, direction) if direction @ entry.direction > _FORWARD else entry

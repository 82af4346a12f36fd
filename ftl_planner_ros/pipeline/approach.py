"""The move through free space to the start of a trajectory, for the planner and the executor.

It draws the tip back, moves in joint space, and arrives along the path's first direction.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError, TimingError
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.entry import Entry, entry_at, entry_of
from ftl_planner_ros.pipeline.entry_zones import Zone, zone_choices
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.lines import chained, straight_line, through
from ftl_planner_ros.trajectory.trajectory import Trajectory

STANDOFF_ENTRY_LENGTHS = 2
# In robot lengths. The tip swings forwards as the robot unbends, so the first may be too little.
_RETREATS = (0.05, 0.15, 0.3, 0.5, 0.75)
_LEAST_RETREAT_M = 0.002
_RETREAT_PLACES = 7
_SAME_PLACE = 1e-9


def plan_approach(
    backend: Backend,
    start: Array,
    trajectory: Trajectory,
    limits: JointLimits,
    left: Entry | None = None,
    *,
    deadline: Deadline | None = None,
) -> Trajectory:
    """Legs that are at rest where they meet, or a CollisionError.

    `left` is the entry that the robot last came out of. Without one, its tip may stand at one.
    Past the `deadline`, if there is one, no further detour is sought.
    """
    machine, goal = backend.machine, trajectory.positions[0]
    if np.abs(goal - start).max() <= _SAME_PLACE:
        return straight_line(start, goal, limits)
    coming, here = entry_of(machine, trajectory), entry_at(machine, start)
    at_left = left and np.linalg.norm(here.point_m - left.point_m) < machine.robot.length_m / 8
    direction = left.direction if left and at_left else here.direction
    leaving = _End(backend, start, direction, limits, "At the start of the approach")
    arriving = _End(backend, goal, coming.direction, limits, "At the end of the approach")
    arriving.require_room()
    blocked: Collision | None = None
    for zones in zone_choices(machine, goal, left or here, coming, sure=left is not None):
        for out, places, back in _ways(backend, leaving, arriving, deadline or Deadline(np.inf)):
            if lines := _legs(places, limits):
                between = chained(lines)
                if any(zone.is_entered(machine, between) for zone in zones):
                    continue
                if found := _find(backend, between, 0.0):
                    blocked = blocked or found
                    continue
            if _keep_out(machine, zones, out + back):
                return chained([*out, *lines, *(line.reversed() for line in back)])
    advice = "No detour was found. Move the arm nearer to the trajectory's start."
    if blocked:
        raise blocked.error("On the approach", advice)
    raise CollisionError(f"The approach would carry the robot into a path's entry. {advice}")


def warm_up(backend: Backend) -> None:
    """Compiles or loads the kernels that an approach in this scene needs."""
    machine = backend.machine
    backend.refresh()
    home = np.pad(machine.arm.home, (0, len(machine.robot.tendons.names)))
    _find(backend, straight_line(home, home, machine.limits), 0.0)
    _drawn_back(machine, home, np.full(3, 0.001))
    machine.tips(home[None])
    machine.robot.linearize(np.zeros((1, 2 * machine.robot.segment_count)))  # for a correction


class _End:
    """One end of an approach, and the lines that draw the tip straight back from it.

    A tip that is at an obstacle may touch it on those lines alone.
    """

    def __init__(
        self, backend: Backend, positions: Array, direction: Array, limits: JointLimits, where: str
    ) -> None:
        self.positions, self.direction = positions, direction
        self._backend, self._limits, self._where = backend, limits, where
        still, self._exempt_m = straight_line(positions, positions, limits), 0.0
        self._stuck: Collision | None = None
        self.line = cache(self._line)
        if _find(backend, still, 0.0):
            self._exempt_m = backend.scene.entry_length_m
            if stuck := _find(backend, still, self._exempt_m):
                raise stuck.error(where, "Move the arm or the obstacle clear.")
            self.require_room()

    @property
    def _least_m(self) -> float:
        return max(_LEAST_RETREAT_M, STANDOFF_ENTRY_LENGTHS * self._exempt_m)

    def require_room(self) -> None:
        if not self.retreat(0):
            if self._stuck:
                advice = "The tip needs room to draw back. Move the path, or lower entry_length_m."
                raise self._stuck.error(self._where, advice)
            raise CollisionError(f"{self._where}, the arm cannot draw the tip back. Move the path.")

    def retreat(self, level: int) -> list[Trajectory]:
        """The longest line up to this one of _RETREATS that is possible, if any is."""
        lengths_m = [share * self._backend.machine.robot.length_m for share in _RETREATS[level::-1]]
        for length_m in (*lengths_m, 0.0):
            if line := self.line(max(length_m, self._least_m)):
                return [line]
        return []

    def _line(self, length_m: float) -> Trajectory | None:
        places = _drawn_back(self._backend.machine, self.positions, length_m * self.direction)
        with suppress(TimingError):
            if places is not None:
                line = through(places, self._limits)
                self._stuck = _find(self._backend, line, self._exempt_m)
                return None if self._stuck else line
        return None


def _ways(
    backend: Backend, leaving: _End, arriving: _End, deadline: Deadline
) -> Iterator[tuple[list[Trajectory], list[Array], list[Trajectory]]]:
    """The line out, the places between, and the line back from the goal. The shortest first."""
    ends = []
    for level in range(len(_RETREATS)):
        out, back = leaving.retreat(level), arriving.retreat(level)
        first, last = out[0].positions[-1] if out else leaving.positions, back[0].positions[-1]
        ends.append((out, first, last, back))
        yield out, [first, last], back
    for out, first, last, back in ends[::2]:
        if not deadline.allows_retry():
            return
        for detour in deadline.tries(backend.detours(first, last)):
            yield out, [first, *detour, last], back


def _legs(places: list[Array], limits: JointLimits) -> list[Trajectory]:
    apart = [(a, b) for a, b in pairwise(places) if np.abs(a - b).max() > _SAME_PLACE]
    return [straight_line(a, b, limits) for a, b in apart]


def _keep_out(machine: Machine, zones: list[Zone], retreats: list[Trajectory]) -> bool:
    """A robot that starts within a zone may back out of it."""
    return not any(z.is_entered(machine, line, leaving=True) for z in zones for line in retreats)


def _drawn_back(machine: Machine, positions: Array, offset_m: Array) -> Array | None:
    """Positions on the way of the same shape to `offset_m` behind; None if the arm cannot."""
    return machine.carried(positions, np.outer(np.linspace(0, -1, _RETREAT_PLACES), offset_m))


def _find(backend: Backend, line: Trajectory, exempt_m: float) -> Collision | None:
    return backend.find_collision(line, np.full(len(line.times_s), exempt_m))

"""The way that a corrected robot really takes, so that the way out can retrace it."""

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.correction.corrector import Corrector
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.execution.way_in.record import Commands

_DRAFT_PERIOD_S = 0.25  # so much of the correction is lost if the executor dies
_DRAFT_AHEAD_S = np.linspace(0, 0.75, 16)
_SETTLING_BLEND_S = 1.0  # what settling adds is stored as spread over so much of the route's end


class WayTaken:
    """Notes what is added to the route at each place, and keeps the record up with that.

    A correction that a guard has rejected is left out. The stored way then goes straight from
    the last correction with which the tip was free to the one with which the robot came to rest.
    """

    def __init__(self, machine: Machine, insertion: Insertion, corrector: Corrector) -> None:
        self._machine, self._insertion, self._corrector = machine, insertion, corrector
        self._route = insertion.record.route
        # Each row has a steady time, a place and the joints' offsets. The table doubles when full.
        self._rows = np.zeros((2, 2 + len(self._route.joint_names)))
        self._rows[0, :2], self._count = (-np.inf, insertion.place_s), 1
        self._motion: SupervisedMotion | None = None
        self._drafts = _DraftTimer()

    def note(self, motion: SupervisedMotion, along_route: bool = True) -> None:
        """Call it with each step of the correction, and of a move that takes it back."""
        self._motion = motion
        self._append(motion)
        if self._drafts.is_due(motion):
            still_s = np.full(len(_DRAFT_AHEAD_S), self._insertion.place_s)
            self._draft(motion, motion.places_s(_DRAFT_AHEAD_S) if along_route else still_s)

    def free_arm(self) -> Array | None:
        """If a correction was rejected: the present command, without the arm's share of that."""
        if self._corrector.last_free_s is None or self._motion is None:
            return None
        self._append(self._motion)
        free, now = self._places_and_offsets()[1][-2:]
        gained = now - free
        self._machine.split(gained)[1][:] = 0
        return self._motion.commanded() - gained

    def close(self) -> None:
        """The leg has ended, in whatever way."""
        if self._motion is not None:
            self._append(self._motion)
            self._insertion.amend(*self._places_and_offsets())

    def rejected_since_closing(self) -> Array:
        """For each row, what a guard has rejected of the offsets that `close` has stored."""
        rows, free_s = self._rows[: self._count], self._corrector.last_free_s
        sound = np.searchsorted(rows[:, 0], np.inf if free_s is None else free_s, "right") - 1
        return rows[:, 2:] - rows[np.arange(self._count).clip(max=sound), 2:]

    def drop_rejected(self) -> None:
        """Takes that out of the record, so that the way out does not wind it up again."""
        self._insertion.amend(self._rows[: self._count, 1], -self.rejected_since_closing())

    def _draft(self, motion: SupervisedMotion, coming_s: Array) -> None:
        """The arm's share is known ahead, so after a crash the arm tells how far the robot got."""
        places_s, offsets = self._places_and_offsets()
        commands = Commands(motion.sent(_DRAFT_AHEAD_S), coming_s.tolist())
        coming = commands.positions - self._route.sample(coming_s)
        self._machine.split(coming)[1][:] = self._machine.split(offsets[-1])[1]
        self._insertion.draft(np.r_[places_s, coming_s], np.vstack([offsets, coming]), commands)

    def _append(self, motion: SupervisedMotion) -> None:
        if self._count == len(self._rows):
            self._rows = np.vstack([self._rows, np.empty_like(self._rows)])
        place_s = self._insertion.place_s
        self._rows[self._count, :2] = motion.start_s + motion.time_s, place_s
        self._rows[self._count, 2:] = motion.commanded() - self._route.sample(place_s)
        self._count += 1

    def _places_and_offsets(self) -> tuple[Array, Array]:
        rows = self._rows[: self._count]
        if (free_s := self._corrector.last_free_s) is not None:
            rows = np.vstack([rows[rows[:, 0] <= free_s], rows[-1]])
        return rows[:, 1], rows[:, 2:]


class SettlingTaken:
    """The same at the route's end, where the robot moves although its place stays."""

    def __init__(self, insertion: Insertion) -> None:
        self._insertion, end_s = insertion, insertion.place_s
        self._places_s = np.array([max(insertion.goal_start_s, end_s - _SETTLING_BLEND_S), end_s])
        self._drafts = _DraftTimer()

    def note(self, motion: SupervisedMotion) -> None:
        """Call it in each tick of a leg."""
        if self._drafts.is_due(motion):
            commanded = motion.commanded()
            commands = Commands(commanded[None], [float(self._places_s[-1])])
            self._insertion.draft(self._places_s, self._offsets(commanded), commands)

    def close(self, setpoints: Array) -> None:
        """Settling has ended, with the robot held at `setpoints`."""
        self._insertion.amend(self._places_s, self._offsets(setpoints))

    def _offsets(self, positions: Array) -> Array:
        return np.outer([0, 1], positions - self._insertion.place)


class _DraftTimer:
    """A draft is due at intervals, and whenever the arm's coming motion has changed."""

    def __init__(self) -> None:
        self._drafted_s, self._arm_changes = -np.inf, 0

    def is_due(self, motion: SupervisedMotion) -> bool:
        now_s = motion.start_s + motion.time_s
        if now_s <= self._drafted_s + _DRAFT_PERIOD_S and motion.arm_changes == self._arm_changes:
            return False
        self._drafted_s, self._arm_changes = now_s, motion.arm_changes
        return True

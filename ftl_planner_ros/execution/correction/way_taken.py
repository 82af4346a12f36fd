"""The way that a corrected leg really takes, so that the way out can retrace it."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.way_in.insertion import Insertion

_DRAFT_PERIOD_S = 0.25  # so much of the correction is lost if the executor dies


class WayTaken:
    """Notes what has been added to the route at each place, and keeps the record up with that."""

    def __init__(self, insertion: Insertion) -> None:
        self._insertion, self._route = insertion, insertion.record.route
        self._places_s = [insertion.record.place_s]
        self._offsets = [np.zeros(len(self._route.joint_names))]
        self._motion: SupervisedMotion | None = None
        self._drafted_s = 0.0

    def note(self, motion: SupervisedMotion) -> None:
        """Call it with each step of the correction."""
        self._motion = motion
        self._append(motion)
        if motion.time_s > self._drafted_s + _DRAFT_PERIOD_S:
            self._drafted_s = motion.time_s
            self._insertion.draft(*self._rows())

    def close(self) -> None:
        """The leg has ended, in whatever way."""
        if self._motion is not None:
            self._append(self._motion)
            self._insertion.amend(*self._rows())

    def _append(self, motion: SupervisedMotion) -> None:
        self._places_s.append(place_s := float(motion.places_s()))
        self._offsets.append(motion.commanded() - self._route.sample(place_s))

    def _rows(self) -> tuple[Array, Array]:
        return np.array(self._places_s), np.array(self._offsets)

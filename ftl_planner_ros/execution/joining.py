"""How the start of a goal meets the resting robot."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import describe_gap, describe_tip_excess, tip_distance_m
from ftl_planner_ros.execution.way_in.insertion import RESET_ADVICE
from ftl_planner_ros.trajectory.offsetting import shifted, starting_at
from ftl_planner_ros.trajectory.trajectory import Trajectory

_INSERTED_JUMP_M = 0.002  # the most by which an inserted tip may be off a goal's start
_START = "the trajectory's start"


class RestingRobot:
    """The robot as it was just found: measured at `positions`, and held at `setpoints`."""

    def __init__(self, parts: Parts, positions: Array, setpoints: Array) -> None:
        self.positions, self.setpoints = positions, setpoints
        self._machine, self._settings = parts.machine, parts.settings
        self._insertion = insertion = parts.insertion
        # Outside, an earlier correction is of no more use.
        self.offset = insertion.offset if insertion.inserted else np.zeros_like(positions)

    def in_own_turns(self, given: Trajectory) -> Trajectory:
        """With continuous joints starting in the turn that the robot is in."""
        turns_rad = self._machine.arm.whole_turns(given.positions[0], self.positions)
        return shifted(given, turns_rad) if turns_rad.any() else given

    def as_planned(self, given: Trajectory) -> Trajectory:
        """Without an earlier correction: a goal may go on from the plan, or from the joints.

        The joints decide it and not the tip, at which the arm's and the tendons' shares can cancel.
        """
        if not self.offset.any():
            return given
        gaps = np.array([self.positions, self._insertion.place]) - given.positions[0]
        scale = self._settings.rest_tolerance(self._machine)
        from_joints, from_plan = (
            np.abs(gap / scale).sum(axis=1).min() for gap in (gaps, gaps - self.offset)
        )
        return shifted(given, -self.offset) if from_joints < from_plan else given

    def going_on(self, planned: Trajectory) -> Trajectory:
        """Starting at the inserted robot's place, with the gap faded out on the way.

        From its measured joints, a loaded arm would sink with every goal. The tendons' setpoints
        are whole ticks of their servos, and after a crash may hold a correction that was not
        stored. Neither step aside is depth. So the setpoints are taken only for a goal that was
        itself planned from beside the route.
        """
        start, given = self._insertion.place, planned.positions[0] + self.offset
        if tip_distance_m(self._machine, start, given) > _INSERTED_JUMP_M:
            start = self.setpoints
        return starting_at(planned, start - self.offset, self._machine.limits)

    def gap_to(self, start: Array) -> str:
        """Why the robot cannot begin a motion at `start`; empty if it can."""
        machine, settings = self._machine, self._settings
        allowed = settings.rest_tolerance(machine), settings.tip_tolerance_m
        # After a crash the route has the last correction only roughly. The status then offers the
        # robot's place on it, to which a goal is led in as a resume is.
        crashed = self._insertion.rests_on_way_in and self._insertion.record.commands
        rests = (self.positions, self._insertion.place) if crashed else (self.positions,)
        gap = min((describe_gap(machine, here, start, *allowed, _START) for here in rests), key=len)
        if gap or not self._insertion.inserted:
            return gap
        # An arm can rest a little off its command, so a goal may go on from either of the two.
        both = self.positions, self._insertion.place
        jump_m = min(tip_distance_m(machine, here, start) for here in both)
        return describe_tip_excess(jump_m, _INSERTED_JUMP_M, _START)

    def needs_approach(self, start: Array, allowed: bool) -> bool:
        """Raises if it does, and may not have one."""
        if not (gap := self.gap_to(start)):
            return False
        if not allowed:
            advice = "Resume or retract." if self._insertion.inserted else "Set 'approach'."
            raise ExecutionError("NOT_AT_START", f"{gap} {advice}")
        self.require_outside("an approach")
        return True

    def require_outside(self, motion: str) -> None:
        if self._insertion.inserted:
            depth_m = self._insertion.depth_m
            state = f"is inserted by {1e3 * depth_m:.1f} mm" if depth_m else "may be inserted"
            raise ExecutionError(
                "INSERTED",
                f"The robot {state}, and {motion} would drag it sideways. Retract first. "
                f"{RESET_ADVICE}",
            )

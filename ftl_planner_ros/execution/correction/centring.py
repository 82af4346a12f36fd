"""Putting a resting robot's measured tip on its planned place, at the entry or at the target."""

from collections.abc import Generator, Iterator

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.correction.corrector import Corrector
from ftl_planner_ros.execution.correction.loop import CorrectionLoop
from ftl_planner_ros.execution.correction.run_up import carry
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.legs import Leg, Moves, Phase, Steer
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.trajectory.lines import rest_to_rest
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.trajectory import Trajectory

WATCH_S = 0.2  # for one measurement of a resting tip
_DWELL_S = 1.2  # of one round of steering in place
_MOST_ROUNDS = 4
_NEAR_M = 0.0015  # from here on, the bends' friction makes the arm the better tool
_LEAST_GAIN = 0.7  # a round that leaves more than this share of the miss is the last
_MOST_SHIFT_M = 0.01  # that the arm may make up
_LEAST_SHIFT_M = 0.0002
_SHIFT_STEP_M = 0.003  # after each step it looks whether the tip has followed
_SHIFT_S = 0.5


class TipCentring:
    """By the bends until the tip is near. The arm, which has no friction, does the last of it.

    `aim` has the planned joints, and `on_tick` is called in each tick of its legs.
    """

    def __init__(
        self,
        parts: Parts,
        mover: Moves,
        corrector: Corrector,
        phase: Phase,
        aim: Array,
        on_tick: Steer = lambda _motion: None,
    ) -> None:
        self._parts, self._machine = parts, parts.machine
        self._insertion, self._obstacles = parts.insertion, parts.obstacles
        self._mover, self._corrector, self._on_tick = mover, corrector, on_tick
        self._phase, self._aim = phase, aim
        self._still = rest_to_rest(parts.machine.joint_names, aim, aim, _DWELL_S, intervals=1)
        self._most_m = min(_MOST_SHIFT_M, parts.settings.max_correction_m)

    def steps(self, speed: float) -> Iterator[None]:
        miss_m = yield from self._bend()
        size_m = float(np.linalg.norm(miss_m))
        if size_m > self._most_m:
            raise ExecutionError(
                "CORRECTION_LIMIT",
                f"The tip stays {1e3 * size_m:.1f} mm from its place, and the arm may make up only "
                f"{1e3 * self._most_m:g}. Check the robot's length and mount, and the tracker.",
            )
        if size_m > _LEAST_SHIFT_M:
            for _ in range(int(np.ceil(size_m / _SHIFT_STEP_M))):
                miss_m = yield from self._shift(miss_m, speed)

    def _bend(self) -> Generator[None, None, Array]:
        """Steers in place for as long as that helps. Returns the miss that is left."""
        miss_m, before_m = (yield from self._measure_miss()), np.inf
        for _ in range(_MOST_ROUNDS):
            size_m = float(np.linalg.norm(miss_m))
            if size_m < _NEAR_M or self._most_m > size_m > _LEAST_GAIN * before_m:
                break
            yield from self._dwell()
            miss_m, before_m = (yield from self._measure_miss()), size_m
        return miss_m

    def _dwell(self) -> Iterator[None]:
        dwell = shifted(self._still, self._mover.setpoints - self._aim)
        leg = Leg.of(self._phase, dwell, self._still)
        loop = CorrectionLoop(self._parts, self._corrector, leg)

        def steer(motion: SupervisedMotion) -> None:
            loop.tick(motion)
            self._on_tick(motion)

        yield from self._mover.move(leg, self._corrector, steer)

    def _shift(self, miss_m: Array, speed: float) -> Generator[None, None, Array]:
        """One step of the arm against the miss. Returns the miss that is left."""
        size_m = float(np.linalg.norm(miss_m))
        length_m, direction = min(size_m, _SHIFT_STEP_M), -miss_m / size_m
        offsets_m = np.outer(np.linspace(0, length_m, 3), direction)
        line = carry(self._parts, self._mover.setpoints, offsets_m, _SHIFT_S, speed)
        if not self._corrector.allows(self._aim, line.positions[-1]):
            raise ExecutionError(
                "CORRECTION_LIMIT",
                f"The tip stays {1e3 * size_m:.1f} mm from its place, and to make that up would "
                "pass max_correction_m. Calibrate the robot, and check the tracker.",
            )
        depths_m = np.full(len(line.times_s), self._insertion.depth_m)
        if found := self._obstacles.touched_at_rest(line, depths_m, self._insertion.entry):
            raise found.error("With the correction", "Plan further from it.")
        yield from self._move_arm(line)
        left_m = yield from self._measure_miss()
        if (left_m - miss_m) @ direction < length_m / 2 - 2 * self._corrector.noise_m:
            yield from self._move_arm(line.reversed())
            raise ExecutionError(
                "TIP_BLOCKED",
                f"The tip stays {1e3 * size_m:.1f} mm from its place when the arm moves. "
                "A wall may hold it. Retract.",
            )
        return left_m

    def _move_arm(self, line: Trajectory) -> Iterator[None]:
        yield from self._mover.move(
            Leg.of(self._phase, line, self._still), self._corrector, self._on_tick
        )

    def _measure_miss(self) -> Generator[None, None, Array]:
        view = yield from self._mover.watch(self._aim, WATCH_S, self._corrector)
        return np.median(view.tips_m, axis=0) - self._machine.tips(self._aim[None])[0]

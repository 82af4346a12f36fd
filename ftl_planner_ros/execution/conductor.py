"""The kinds of goal, from their checks to the robot at rest."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import TimingError
from ftl_planner_ros.execution.checks import (
    check_arm,
    check_bends,
    check_motion,
    refuse_insertion,
    well_formed,
)
from ftl_planner_ros.execution.controller_pair import ControllerPair
from ftl_planner_ros.execution.correction.bounds import with_room
from ftl_planner_ros.execution.correction.phases import Experience, Phases
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.gauge import Gauge
from ftl_planner_ros.execution.joining import (
    as_planned,
    gap_to,
    needs_approach,
    require_outside,
    turned_to,
)
from ftl_planner_ros.execution.mover import Mover
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.way_in.insertion import OUTSIDE_DEPTH_M, Insertion
from ftl_planner_ros.execution.way_in.rewinding import rewinding
from ftl_planner_ros.pipeline.approach import plan_approach
from ftl_planner_ros.pipeline.entry_zones import refuse_start_inside
from ftl_planner_ros.trajectory.offsetting import shifted, starting_at
from ftl_planner_ros.trajectory.retiming import RetimedTrajectory, pause
from ftl_planner_ros.trajectory.trajectory import Trajectory

Show = Callable[[Trajectory, Trajectory | None], None]  # what is about to run, and its approach


class Conductor:
    """For one goal. Each kind is a generator, resumed once a tick, that raises if it fails."""

    def __init__(
        self,
        halves: ControllerPair,
        insertion: Insertion,
        speed: float,
        obstacles: Obstacles,
        gauge: Gauge,
        experience: Experience,
        show: Show = lambda _trajectory, _approach: None,
    ) -> None:
        self.canceled = False
        self.mover = Mover(halves, insertion, obstacles, gauge, lambda: self.canceled)
        self._machine, self._settings = halves.machine, halves.settings
        self._insertion, self._obstacles = insertion, obstacles
        self._speed, self._show = speed, show
        self._phases = Phases(self.mover, speed, experience)

    def run(self, trajectory: Trajectory, approach: bool, correct: bool = False) -> Iterator[None]:
        machine, insertion = self._machine, self._insertion
        trajectory = well_formed(trajectory, machine.limits, self._speed)
        self._obstacles.backend.refresh()
        positions = yield from self._find_robot()
        aim = as_planned(turned_to(trajectory, machine, positions), insertion, positions)
        offset = insertion.offset * insertion.inserted
        self._check(aim)
        gap = needs_approach(aim.positions[0] + offset, insertion, positions, approach)
        if insertion.inserted:  # from measured joints, a loaded arm would sink with every goal
            aim = starting_at(aim, self.mover.setpoints - offset, machine.limits)
        elif not gap and (left := insertion.last_entry()):
            refuse_start_inside(machine, aim.positions[0], left, here=positions)
        trajectory = aim = aim.stretched(with_room(machine, aim)) if correct else aim
        if offset.any():
            check_arm(trajectory := shifted(aim, offset), machine)
            if not correct:  # a live correction gives way to the tendons' limits by itself
                self._check(trajectory)
        self._obstacles.check(aim, insertion, trajectory)
        if correct:
            yield from self._phases.check_tracker(offset)
        run_up = self._phases.run_up(aim) if correct and not insertion.inserted else None
        line = self._plan_approach(aim, run_up) if gap or run_up else None
        motion = insertion.begin(
            trajectory,
            None if aim is trajectory else aim,
            approaching=line is not None,
            corrected=correct,
        )
        self._show(aim, line)
        if line is not None:
            yield from self._approach(line)
        yield from self._go_on(motion, correct, run_up)

    def resume(self, correct: bool = False) -> Iterator[None]:
        self._obstacles.backend.refresh()
        yield from self._find_robot()
        rest, record = self._insertion.remainder(), self._insertion.record
        assert record is not None
        correct, run_up = correct or record.corrected, None
        if len(rest.trajectory.times_s) > 1:
            planned = (
                record.planned.sample(rest.source_s) if record.aim else rest.trajectory.positions
            )
            self._obstacles.check(
                replace(rest.trajectory, positions=planned),
                self._insertion,
                rest.trajectory if record.aim and not correct else None,
            )
            if not correct:
                check_bends(rest.trajectory, self._machine)
        if correct:
            yield from self._phases.require_tracker()
        if not record.approaching:
            yield from self._rewind(rest.trajectory.positions[0])
        if correct:
            yield from self._phases.check_tracker(self._insertion.offset)
            self._insertion.update(corrected=True)
        if record.approaching:
            require_outside(self._insertion)
            run_up = self._phases.run_up(record.planned) if correct else None
            yield from self._approach(self._plan_approach(record.planned, run_up))
        slower = with_room(self._machine, rest.trajectory) if correct else 1.0
        motion = RetimedTrajectory(
            rest.trajectory.stretched(max(slower, 1 / self._speed)), rest.source_s
        )
        yield from self._go_on(motion, correct, run_up)

    def retract(self, correct: bool = False, depth_m: float = 0.0) -> Iterator[None]:
        yield from self._find_robot()
        insertion = self._insertion
        if not insertion.inserted and depth_m <= OUTSIDE_DEPTH_M:
            insertion.leave()
            return
        way_out, aim = insertion.way_out(depth_m)
        slower = 1 / self._speed
        if correct:
            self._obstacles.backend.refresh()
            yield from self._phases.require_tracker()
            yield from self._rewind(insertion.place)
            yield from self._phases.check_tracker(insertion.offset)
            self._phases.engage()
            aim = aim or way_out
            way_out = shifted(aim, insertion.offset)
            slower = max(slower, with_room(self._machine, way_out))
            check_arm(way_out.stretched(slower), self._machine)
        # As a goal of its own, so that resuming a stopped retraction leads on to its depth.
        aim = aim.stretched(slower) if aim else None
        motion = insertion.begin(way_out.stretched(slower), aim, corrected=correct)
        yield from self._rewind(way_out.positions[0])
        yield from self._follow("retract", motion, correct)

    def move_freely(self, trajectory: Trajectory, approach: bool) -> Iterator[None]:
        """Should it be stopped, resuming goes to its end by an approach."""
        insertion = self._insertion
        self._check(trajectory := well_formed(trajectory, self._machine.limits, self._speed))
        self._obstacles.backend.refresh()
        positions = yield from self._find_robot()
        trajectory = turned_to(trajectory, self._machine, positions)
        require_outside(insertion, "a free move")
        refuse_insertion(trajectory, self._machine)
        gap = needs_approach(trajectory.positions[0], insertion, positions, approach)
        self._obstacles.check_free(trajectory, insertion.last_entry())
        line = self._plan_approach(trajectory, None) if gap else None
        insertion.begin(pause(trajectory.joint_names, trajectory.positions[-1]), approaching=True)
        if line is not None:
            yield from self._approach(line)
        led_in = RetimedTrajectory.whole(trajectory).led_in(
            self.mover.setpoints, self._machine.limits
        )
        yield from self.mover.prelude("approach", led_in.trajectory)
        insertion.leave()

    def _go_on(
        self, motion: RetimedTrajectory, correct: bool, run_up: tuple[Trajectory, Trajectory] | None
    ) -> Iterator[None]:
        if run_up:
            yield from self._phases.enter(*run_up)
            offset = self.mover.setpoints - motion.trajectory.positions[0]
            motion = RetimedTrajectory(shifted(motion.trajectory, offset), motion.source_s)
        elif correct:
            self._phases.engage()
        if self._insertion.offset.any():
            check_arm(motion.trajectory, self._machine)
        yield from self._follow("follow", motion, correct)

    def _follow(self, phase: str, motion: RetimedTrajectory, correct: bool) -> Iterator[None]:
        try:
            yield from self.mover.follow(phase, motion)
        except ExecutionError as error:
            if error.code == "CANCELED":
                self._phases.hand_on()
            raise
        self._insertion.update(certain=True)
        if correct and self._insertion.inserted:
            yield from self._phases.settle()
        self._phases.hand_on()
        self._insertion.finish()

    def _check(self, trajectory: Trajectory) -> None:
        check_motion(trajectory, self._machine, self._settings.pull_allowance_m)

    def _find_robot(self) -> Generator[None, None, Array]:
        if (record := self._insertion.record) is not None:
            self.mover.halves.turns.expect(record.route.positions)
        positions = yield from self.mover.rest()
        self._insertion.locate(positions)
        return positions

    def _plan_approach(
        self, trajectory: Trajectory, run_up: tuple[Trajectory, Trajectory] | None
    ) -> Trajectory:
        share, backend = self._settings.approach_speed, self._obstacles.backend
        limits, left = self._machine.limits.scaled(share, share), self._insertion.last_entry()
        if run_up and left:  # the approach itself ends too far back to notice
            refuse_start_inside(self._machine, trajectory.positions[0], left)
        try:
            goal = run_up[1] if run_up else trajectory
            line = plan_approach(backend, self.mover.setpoints, goal, limits, left)
        except TimingError as error:
            raise ExecutionError("LIMIT_EXCEEDED", str(error)) from error
        return line.stretched(1 / self._speed)

    def _approach(self, line: Trajectory) -> Iterator[None]:
        # No joint states were read while the approach was being checked.
        positions = yield from self.mover.rest()
        if gap := gap_to(line.positions[0], self._insertion, positions):
            raise ExecutionError("NOT_AT_START", f"{gap} It moved; send the goal again.")
        yield from self.mover.prelude("approach", line)

    def _rewind(self, goal: Array) -> Iterator[None]:
        if line := rewinding(self._machine, self.mover.setpoints, goal):
            yield from self.mover.prelude("rewind", line.stretched(1 / self._speed))

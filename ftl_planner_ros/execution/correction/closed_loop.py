"""A goal that is steered by the tracker: it checks the tracker, lines up, follows, and settles."""

from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.checks import check_arm
from ftl_planner_ros.execution.correction.bounds import stretch_for_room
from ftl_planner_ros.execution.correction.centring import WATCH_S, TipCentring
from ftl_planner_ros.execution.correction.corrector import Corrector
from ftl_planner_ros.execution.correction.letting_go import take_back
from ftl_planner_ros.execution.correction.loop import CorrectionLoop
from ftl_planner_ros.execution.correction.run_up import RunUp, plan_run_up
from ftl_planner_ros.execution.correction.tracker_checks import (
    check_test_loop,
    describe_misplaced_tip,
)
from ftl_planner_ros.execution.correction.way_taken import SettlingTaken, WayTaken
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.fitting import within_ranges
from ftl_planner_ros.execution.goals import Course
from ftl_planner_ros.execution.motion.legs import LEAST_FOR_MEDIAN, Leg, Moves, Phase, RestingView
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.last_seen import expected_tip
from ftl_planner_ros.execution.way_in.record import ON_PATH, ExpectedTip
from ftl_planner_ros.execution.way_in.retracing import Way
from ftl_planner_ros.execution.way_in.rewinding import rewinding
from ftl_planner_ros.pipeline.entry_zones import refuse_start_inside
from ftl_planner_ros.tracking.estimator import BendErrorEstimator
from ftl_planner_ros.tracking.samples import most_central
from ftl_planner_ros.trajectory.offsetting import shifted
from ftl_planner_ros.trajectory.retiming import pause

# After a second without its tracker the tip may be this far off, which is checked before it moves.
_AFTER_BLIND_STOP = ExpectedTip(np.zeros(3), 0.015)
_REJECTIONS = ("TIP_BLOCKED", "CORRECTION_LIMIT")  # of the correction itself
_LINGER_S = 1.0  # at the route's end, for the last change of the arm's motion


class Experience:
    """What the last corrected goal learnt of the robot. It lasts as long as the executor."""

    def __init__(self) -> None:
        self._estimator: BendErrorEstimator | None = None

    def take(self) -> BendErrorEstimator | None:
        """It is gone unless it is handed back, since a wall or a bad tracker must not teach."""
        estimator, self._estimator = self._estimator, None
        return estimator

    def keep(self, estimator: BendErrorEstimator) -> None:
        self._estimator = estimator


class ClosedLoop:
    """A `control.Control`, which says what each public method does."""

    def __init__(self, parts: Parts, mover: Moves, speed: float, experience: Experience) -> None:
        self._parts, self._machine, self._tracker = parts, parts.machine, parts.tracker
        self._controllers, self._insertion = parts.controllers, parts.insertion
        self._obstacles, self._mover = parts.obstacles, mover
        self._speed, self._experience = speed, experience
        self._run_up: RunUp | None = None  # for a goal that begins outside
        self._checked_view: RestingView | None = None  # once the tracker has passed its check
        self._expected_later: ExpectedTip | None = None  # if that check has to wait
        self._estimator: BendErrorEstimator | None = None
        self._corrector: Corrector | None = None

    def check(self, course: Course) -> Generator[None, None, Course]:
        machine, insertion = self._machine, self._insertion
        offset = np.zeros_like(insertion.offset) if course.from_outside else insertion.offset
        way = course.way.carrying(offset)
        way = way.stretched(stretch_for_room(machine, way.taken))
        check_arm(way.taken, machine)
        if course.outwards:  # the plain way out has no need of the scene, but the steering has
            self._obstacles.refresh()
        view = yield from self._watch(offset)
        expected = None if course.from_outside else insertion.expected_tip
        if course.back_to_last_seen and expected:
            self._check_view(view, offset, _AFTER_BLIND_STOP)
            self._expected_later = expected._replace(seen_at_s=None)
        elif course.from_outside or not rewinding(machine, self._mover.setpoints, way.start):
            self._checked_view = self._check_view(view, offset, expected)
        elif expected:  # friction leaves a body that is wound back a little elsewhere
            self._expected_later = expected._replace(tolerance_m=ON_PATH.tolerance_m)
        if course.from_outside:
            self._run_up = plan_run_up(self._parts, way.planned, self._speed)
            if left := insertion.last_entry():  # the approach itself ends too far back to notice
                refuse_start_inside(machine, way.start, left)
            course = course._replace(approach_to=self._run_up.lead_in)
        return course._replace(way=way, corrected=True)

    def prepare(self, way: Way) -> Generator[None, None, Way]:
        if self._run_up:
            yield from self._line_up(self._run_up)
        elif self._checked_view:
            self._engage(self._checked_view, entering=False)
        else:  # the robot has had to go back, or to be wound back, before its tip could be judged
            offset = self._insertion.offset
            view = self._check_view((yield from self._watch(offset)), offset, self._expected_later)
            self._engage(view, entering=False)
        return way.carrying(self._insertion.offset)

    def move(self, leg: Leg) -> Iterator[None]:
        assert self._corrector is not None
        self._insertion.depart(self._mover.setpoints, ON_PATH)
        followed = yield from self._follow(self._corrector, leg)
        if self._insertion.ends_inside:
            yield from self._settle(self._corrector, leg.aim.positions[-1], followed)

    def finish(self, ending: Exception | None) -> ExpectedTip | None:
        code = getattr(ending, "code", "INTERNAL_ERROR") if ending else "SUCCESS"
        if self._estimator and code in ("SUCCESS", "CANCELED"):
            self._experience.keep(self._estimator)
        if self._corrector is None:  # it has only gone back, unsteered
            return self._insertion.expected_tip
        # What was seen with a correction that has been rejected says nothing of the robot now.
        if code in _REJECTIONS or not self._corrector.steering:
            return ON_PATH
        last = self._mover.seen()[1]
        return expected_tip(self._machine, self._insertion.record, last) if last else ON_PATH

    def _watch(self, offset: Array) -> Generator[None, None, RestingView]:
        view = yield from self._mover.watch(self._mover.setpoints - offset, WATCH_S)
        if len(view.tips_m) < LEAST_FOR_MEDIAN:
            flaw = self._tracker.flaw or "Too few of its samples came."
            raise ExecutionError("NO_TRACKER", f"A correction needs a tracker. {flaw}")
        return view

    def _check_view(
        self, view: RestingView, offset: Array, expected: ExpectedTip | None
    ) -> RestingView:
        """Raises unless the tracker sees the resting tip about where that can be."""
        aim, seen_m = self._mover.setpoints - offset, np.median(view.tips_m, axis=0)
        if mismatch := describe_misplaced_tip(self._machine, aim, seen_m, expected):
            if self._insertion.inserted:
                mismatch += " A retraction without correction needs no tracker."
            raise ExecutionError("TRACKER_MISMATCH", mismatch)
        return view

    def _engage(self, view: RestingView, entering: bool) -> Corrector:
        """Starts the estimate from the most central of the measurements at rest."""
        first, offset = most_central(view.measurements), self._insertion.offset
        robot = self._machine.robot
        pulls_m = self._machine.split(offset)[1]
        correction_rad = robot.tendons.clarke(pulls_m) / robot.config.tendons.radius_m
        # An earlier correction is the best guess of the error that it undid.
        estimator = BendErrorEstimator(
            self._machine, self._tracker.marker_offset_m, -correction_rad
        )
        if (earlier := self._experience.take()) and entering:
            estimator.inherit(earlier)
        elif earlier:
            estimator.carry_on(earlier, first.time_s)
        self._estimator = estimator
        self._corrector = Corrector(self._parts, estimator, offset, first)
        return self._corrector

    def _line_up(self, run_up: RunUp) -> Iterator[None]:
        """From the test loop's start until the measured tip rests at the entry."""
        machine, mover, lead_in = self._machine, self._mover, run_up.lead_in
        heard = yield from mover.move(Leg.of(Phase.ALIGN, run_up.loop))
        check_test_loop(machine, heard, self._tracker.marker_offset_m)
        standoff = lead_in.positions[0]
        view = yield from mover.watch(standoff, WATCH_S)
        if len(view.tips_m) < LEAST_FOR_MEDIAN:
            raise ExecutionError("TRACKER_LOST", "The tracker fell silent. Mend it and resume.")
        corrector = self._engage(view, entering=True)
        centring = TipCentring(self._parts, mover, corrector, Phase.ALIGN, standoff)
        yield from centring.steps(self._speed)
        leg = Leg.of(Phase.ALIGN, shifted(lead_in, mover.setpoints - standoff), lead_in)
        check_arm(leg.motion.trajectory, machine)
        yield from mover.move(leg, corrector, CorrectionLoop(self._parts, corrector, leg).tick)
        offset = mover.setpoints - lead_in.positions[-1]
        check_arm(shifted(self._insertion.record.planned, offset), machine)
        self._insertion.enter(offset)

    def _follow(self, corrector: Corrector, leg: Leg) -> Generator[None, None, WayTaken]:
        leg = leg._replace(motion=leg.motion.lingering(_LINGER_S))
        loop = CorrectionLoop(self._parts, corrector, leg)
        taken = WayTaken(self._machine, self._insertion, corrector)

        def steer(running: SupervisedMotion) -> None:
            if loop.tick(running):
                taken.note(running)

        try:
            yield from self._mover.move(leg, corrector, steer)
        except ExecutionError as error:
            # The bends have let go as the robot slowed. The arm can do so only once it rests.
            note = partial(taken.note, along_route=False)
            yield from take_back(self._parts, self._mover, error, taken.free_arm(), note)
            raise
        finally:
            taken.close()
        return taken

    def _settle(self, corrector: Corrector, aim: Array, followed: WayTaken) -> Iterator[None]:
        controllers, taken = self._controllers, SettlingTaken(self._insertion)
        centring = TipCentring(self._parts, self._mover, corrector, Phase.SETTLE, aim, taken.note)
        try:
            yield from self._mover.rest()
            yield from centring.steps(self._speed)
        except ExecutionError as error:
            if error.code in _REJECTIONS:
                # The correction may have been futile since long before the route's end.
                corrector.confirm_suspicion(error)
                sound = self._insertion.place - followed.rejected_since_closing()[-1]
                still = within_ranges(self._machine, pause(self._machine.joint_names, sound))
                yield from take_back(
                    self._parts, self._mover, error, still.positions[0], taken.note
                )
            raise
        finally:
            followed.drop_rejected()
            taken.close(controllers.setpoints(controllers.measure()[0]))

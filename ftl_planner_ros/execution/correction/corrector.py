"""The correction of one goal: what the tracker's samples mean, and what to add to the tendons."""

from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.controller_pair import ControllerPair
from ftl_planner_ros.execution.correction.bounds import Bounds, bounded_base
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.tracking.contact import ContactDetector, ContactSample
from ftl_planner_ros.tracking.estimator import BendErrorEstimator
from ftl_planner_ros.tracking.outliers import OutlierGate
from ftl_planner_ros.tracking.samples import TipMeasurement, Tracker
from ftl_planner_ros.tracking.steering import SteeringProblem, steer

LEAD_S = 0.1  # from a decision until the tendons have carried it out
AHEAD_S = np.array([0, 0.1, 0.25])  # from that moment, the limits must hold at these times
_BASE_ROUNDS, _SPARE = 4, 1.15
_FIRST_LESSONS, _FIRST_NOISE_M = 4, 0.001
_MOST_SHIFT_M, _MOST_MISS_M = 0.008, 0.008
REGISTER = "Check its marker and its mount, and run 'ftl register' again once the robot is out."


class Sight(NamedTuple):
    """Of a moment that is to come."""

    aims: Array  # the planned joints, at AHEAD_S from then
    expected: Array  # the joints then, as far as the arm goes
    depth_m: float
    track_m: Array  # the tip's planned way around then


class Corrector:
    """`correction_rad` is all that is added to the planned bends, the motion's own share included.

    After a fault it learns nothing more. If only the tracker failed, it steers by what it has
    learnt. Otherwise the correction stays, or goes back to a sound one.
    """

    def __init__(
        self,
        halves: ControllerPair,
        tracker: Tracker,
        offset: Array,
        first: TipMeasurement,
        earlier: BendErrorEstimator | None,
        entering: bool,
    ) -> None:
        self._halves, self._tracker = halves, tracker
        self._machine = machine = halves.machine
        self._robot = machine.robot
        self._tendons, self._radius_m = machine.robot.tendons, machine.robot.config.tendons.radius_m
        self.correction_rad = self._tendons.clarke(machine.split(offset)[1]) / self._radius_m
        self.estimator = BendErrorEstimator(machine, tracker.marker_offset_m, -self.correction_rad)
        if earlier and entering:
            self.estimator.inherit(earlier)
        elif earlier:
            self.estimator.carry_on(earlier, first.time_s)
        for _ in range(_FIRST_LESSONS):  # the first error is too large for one linear step
            found = self.estimator.predict(
                first.time_s, first.positions, self.estimator.bends(first.positions - offset)
            )
            self.estimator.learn(found, first.marker_m, _FIRST_NOISE_M)
        self.screen, self._contact = OutlierGate(found.bends_rad), ContactDetector()
        self.easing, self._bounds = correction_easing(machine.robot.config), Bounds(halves)
        self.fault: ExecutionError | None = None
        self.size_m = 0.0  # by how much the correction moves the model's tip
        self._fallback_rad: Array | None = None
        self._good_s = self._steered_s = halves.now()
        self._frozen, self.steering, self._learnt_m = False, True, np.zeros(3)

    def begin_motion(self) -> None:
        self.easing.reset()
        self._steered_s = self._halves.now()

    def expect_samples(self) -> None:
        """After a time in which nobody looked."""
        self._good_s = self._halves.now()

    def learn(self, sighting: TipMeasurement, aim: Array, aim_m: Array) -> Array:
        """Returns the tracker's tip. `aim` has the planned joints at the sighting's time."""
        planned_rad, drift_rad = (
            self.estimator.bends(aim),
            self.estimator.drift_rad(sighting.time_s),
        )
        found = self.estimator.predict(sighting.time_s, sighting.positions, planned_rad)
        self._learnt_m = self._learnt_m + found.tip_by_bends @ drift_rad
        tip_m = sighting.marker_m - (found.marker_m - found.tip_m)
        if self.fault:
            return tip_m
        verdict = self.screen.judge(
            sighting, found, self._machine.tips(sighting.positions[None])[0]
        )
        self._frozen = verdict == "frozen"
        if verdict == "jumped":
            jump = (
                f"The tracker's tip jumped by {1e3 * self.screen.jump_m:.0f} mm, and stayed there."
            )
            self.fail("TRACKER_MISMATCH", f"{jump} {REGISTER}", sound=True)
        if verdict != "good":
            return tip_m
        self._good_s = self._halves.now()
        lesson_m = self.estimator.learn(found, sighting.marker_m, self.screen.noise_m)
        added_rad = found.bends_rad - planned_rad
        now = ContactSample(
            sighting.time_s,
            tip_m,
            aim_m,
            self._learnt_m,
            found.tip_m - self._learnt_m,
            added_rad,
            planned_rad,
        )
        self._learnt_m = self._learnt_m + lesson_m
        if held := self._contact.note(now, found.tip_by_bends, self.screen.noise_m):
            self._let_go(*held)
        elif (shift_m := float(np.linalg.norm(self.estimator.shift_m))) > _MOST_SHIFT_M:
            cause = f"The tracker's tip is {1e3 * shift_m:.0f} mm from any that bending can reach."
            self.fail("TRACKER_MISMATCH", f"{cause} {REGISTER}")
        return tip_m

    def check_silence(self) -> None:
        silence_s = self._halves.now() - self._good_s
        if silence_s > self._halves.settings.tracker_timeout_s:
            event = "repeated one point" if self._frozen else "gave no usable sample"
            cause = f"The tracker {event} for {silence_s:.1f} s. {self._tracker.flaw}".strip()
            self.fail("TRACKER_LOST", f"{cause} Mend it and resume, or retract.", sound=True)

    def steer(self, sight: Sight) -> None:
        """For the moment LEAD_S from now."""
        elapsed_s, self._steered_s = self._halves.now() - self._steered_s, self._halves.now()
        planned_rad, now_rad, excess = self.estimator.bends(sight.aims), self.correction_rad, ""
        wanted_rad = now_rad if self._fallback_rad is None else self._fallback_rad
        if self.steering:
            wanted_rad, _, miss_m = steer(
                self._robot, self._outlook(sight, now_rad), now_rad, False
            )
            if miss_m > _MOST_MISS_M:
                excess = "would pass its own bound, or the limit of a bend or a tendon"
        free = self._fallback_rad is None
        bending_rad_s = (planned_rad[1] - planned_rad[0]) / AHEAD_S[1] if free else None
        step = self._bounds.step(
            planned_rad, now_rad, wanted_rad, self.easing.rate, elapsed_s, bending_rad_s
        )
        self.correction_rad, self.size_m = step.correction_rad, step.size_m
        if (excess := excess or step.excess) and self._contact.suspicion:
            self._let_go(*self._contact.suspicion)
        elif excess:
            advice = (
                "Calibrate the robot, check the tracker's registration, or plan a gentler path."
            )
            self.fail("CORRECTION_LIMIT", f"The correction {excess}. {advice}")

    def base_change(self, sight: Sight) -> Array:
        """How the base should be moved from where it will be then, in its own frame."""
        correction_rad, first = self.correction_rad, self._outlook(sight, self.correction_rad)
        pose = first.planned_from_real
        for _ in range(_BASE_ROUNDS):
            outlook = self._outlook(sight, correction_rad)
            # With some to spare, so that the bends are left room to react.
            outlook = outlook._replace(planned_from_real=pose, error_rad=_SPARE * outlook.error_rad)
            correction_rad, pose, _ = steer(self._robot, outlook, correction_rad, True)
        return np.linalg.inv(first.planned_from_real) @ bounded_base(
            pose, self._robot.length_m, self._halves.settings.max_correction_m
        )

    def _outlook(self, sight: Sight, correction_rad: Array) -> SteeringProblem:
        planned, real = self._machine.base_poses(np.array([sight.aims[0], sight.expected]))
        planned_rad, planned_from_arm = self.estimator.bends(sight.aims), np.linalg.inv(planned)
        error_rad = self.estimator.error_rad(planned_rad[0] + correction_rad, planned_rad[0], real)
        error_rad += self.estimator.drift_rad(self._halves.now() + LEAD_S)
        real[:3, 3] += self.estimator.shift_m
        track_m = transform(planned_from_arm, sight.track_m)
        return SteeringProblem(
            planned_rad, error_rad, planned_from_arm @ real, sight.depth_m, track_m
        )

    def error_pulls_m(self, aims: Array) -> Array:
        """What to add to the commanded pulls for the model to give the estimated shape."""
        rows = zip(self.estimator.bends(aims), self._machine.base_poses(aims), strict=True)
        errors_rad = [
            self.estimator.error_rad(rad + self.correction_rad, rad, base) for rad, base in rows
        ]
        return self._tendons.pulls(self._radius_m * np.array(errors_rad))

    def pulls_m(self) -> Array:
        return self._tendons.pulls(self._radius_m * self.correction_rad)

    def fail(self, code: str, message: str, sound: bool = False) -> None:
        self.steering &= sound
        self.fault = self.fault or ExecutionError(code, message)

    def _let_go(self, cause: str, free: ContactSample) -> None:
        if not self.fault:
            self._fallback_rad = free.correction_rad
        advice = "A wall may hold it, or the marker has come off. Retract."
        self.fail("TIP_BLOCKED", f"The tip does not follow: {cause}. {advice}")

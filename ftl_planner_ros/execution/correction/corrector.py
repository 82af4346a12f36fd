"""The correction of one goal: what the tracker's samples mean, and what to add to the tendons."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.correction.bounds import CorrectionBounds
from ftl_planner_ros.execution.correction.tracker_checks import REGISTER
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.legs import Observation
from ftl_planner_ros.execution.motion.tip_meter import Body
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.tracking.contact import ContactDetector, ContactSample
from ftl_planner_ros.tracking.estimator import BendErrorEstimator
from ftl_planner_ros.tracking.outliers import OutlierGate
from ftl_planner_ros.tracking.samples import TipMeasurement
from ftl_planner_ros.tracking.steering import SteeringProblem, steer

LEAD_S = 0.1  # from a decision until the tendons have carried it out
AHEAD_S = np.array([0, 0.1, 0.25])  # from that moment, the limits must hold at these times
_BASE_ROUNDS = 4  # Gauss-Newton steps for a pose of the base
_BASE_SPARE = 1.15  # the base makes up for so many times the error, to leave the bends room
_FIRST_UPDATES = 4  # the first error is too large for one linear step
_FIRST_NOISE_M = 0.001
_MOST_SHIFT_M = 0.008  # of the error that no bend explains
_MOST_MISS_M = 0.008  # across the path, with the best correction that the limits allow


class Forecast(NamedTuple):
    """The planned and the expected state at a time shortly to come."""

    aims: Array  # the planned joints, at AHEAD_S from then
    sent: Array  # the trajectory's positions then, of which only the arm's are used
    expected: Array  # the same, with the arm's standing error
    depth_m: float
    track_m: Array  # the tip's planned way around then


class Corrector:
    """Estimates the model's error, and decides what is added to the planned bends.

    It is the `legs.Observer` of a corrected goal. After a fault it learns nothing more. If only
    the tracker failed, it steers on by what it has learnt. Otherwise the correction goes back to
    the last one that helped.

    `offset` is the correction that the joints have already, `first` a measurement of the resting
    robot, and `estimator` may hold what earlier goals have learnt.
    """

    def __init__(
        self, parts: Parts, estimator: BendErrorEstimator, offset: Array, first: TipMeasurement
    ) -> None:
        self._machine, self._robot = parts.machine, parts.machine.robot
        self._now, self._tracker = parts.controllers.now, parts.tracker
        self._timeout_s = parts.settings.tracker_timeout_s
        self._radius_m = self._robot.config.tendons.radius_m
        self._estimator = estimator
        for _ in range(_FIRST_UPDATES):
            planned_rad = estimator.bends(first.positions - offset)
            found = estimator.predict(first.time_s, first.positions, planned_rad)
            estimator.learn(found, first.marker_m, _FIRST_NOISE_M)
        self._outliers, self._contact = OutlierGate(found.bends_rad), ContactDetector()
        self._most_m = parts.settings.max_correction_m
        self._bounds = CorrectionBounds(parts.machine, self._most_m)
        # All that is added to the planned bends, with the share that the trajectory carries.
        self._correction_rad = self._previous_rad = estimator.bends(offset)
        self._fault: ExecutionError | None = None
        self._steering = True
        self._free: ContactSample | None = None  # the last sound one, once a guard has spoken
        self._good_s = self._steered_s = self._now()
        self._frozen = False
        self._learnt_m = np.zeros(3)  # how far all measurements have moved the estimated tip

    @property
    def noise_m(self) -> float:
        return self._outliers.noise_m

    @property
    def steering(self) -> bool:
        """False once a guard has rejected the correction."""
        return self._steering

    @property
    def last_free_s(self) -> float | None:
        """If a guard has rejected the correction: the time at which that was last sound."""
        return self._free.time_s if self._free else None

    def expect_samples(self) -> None:
        self._good_s = self._steered_s = self._now()

    def observe(self, measurement: TipMeasurement, aim: Array, aim_m: Array) -> Observation:
        estimator, time_s = self._estimator, measurement.time_s
        planned_rad, drift_rad = estimator.bends(aim), estimator.drift_rad(time_s)
        found = estimator.predict(time_s, measurement.positions, planned_rad)
        self._learnt_m = self._learnt_m + found.tip_by_bends @ drift_rad
        tip_m = measurement.marker_m - (found.marker_m - found.tip_m)
        if self._fault:
            return Observation(tip_m, trusted=False)
        model_m = self._machine.tips(measurement.positions[None])[0]
        verdict = self._outliers.judge(measurement, found, model_m)
        self._frozen = verdict == "frozen"
        if verdict == "jumped":
            jump = f"The tracker's tip jumped by {1e3 * self._outliers.jump_m:.0f} mm"
            self._note_fault("TRACKER_MISMATCH", f"{jump}, and stayed there. {REGISTER}")
        if verdict != "good":
            return Observation(tip_m, trusted=False)
        self._good_s = self._now()
        lesson_m = estimator.learn(found, measurement.marker_m, self.noise_m)
        added_rad, reckoned_m = found.bends_rad - planned_rad, found.tip_m - self._learnt_m
        now = ContactSample(
            time_s, tip_m, aim_m, self._learnt_m, reckoned_m, added_rad, planned_rad
        )
        self._learnt_m = self._learnt_m + lesson_m
        if held := self._contact.note(now, found.tip_by_bends, self.noise_m):
            self._let_go(*held)
        elif (shift_m := float(np.linalg.norm(estimator.shift_m))) > _MOST_SHIFT_M:
            cause = f"The tracker's tip is {1e3 * shift_m:.0f} mm from any that bending can reach."
            self._reject("TRACKER_MISMATCH", f"{cause} {REGISTER}", self._contact.last_helped)
        return Observation(tip_m, trusted=True)

    def body(self, positions: Array, aim: Array) -> Body:
        return partial(self._estimator.snapshot().backbone_m, positions, aim)

    def fault(self) -> ExecutionError | None:
        if not self._fault and (silence_s := self._now() - self._good_s) > self._timeout_s:
            event = "repeated one point" if self._frozen else "gave no usable sample"
            cause = f"The tracker {event} for {silence_s:.1f} s. {self._tracker.flaw}".strip()
            self._note_fault("TRACKER_LOST", f"{cause} Mend it and resume, or retract.")
        return self._fault

    def steer(self, forecast: Forecast) -> None:
        """Takes one step of the correction, for the moment LEAD_S from now."""
        elapsed_s, self._steered_s = self._now() - self._steered_s, self._now()
        planned_rad, now_rad = self._estimator.bends(forecast.aims), self._correction_rad
        wanted_rad, excess = now_rad, ""
        bending_rad_s: Array | None = (planned_rad[1] - planned_rad[0]) / AHEAD_S[1]
        if self._free is not None:
            wanted_rad, bending_rad_s = self._free.correction_rad, None
        elif self._steering:
            problem = self._problem(forecast, now_rad)
            wanted_rad, _, miss_m = steer(self._robot, problem, now_rad, free_base=False)
            if miss_m > _MOST_MISS_M:
                excess = "would pass its own bound, or the limit of a bend or a tendon"
        step = self._bounds.step(
            forecast.aims, forecast.sent, now_rad, wanted_rad, elapsed_s, bending_rad_s
        )
        self._previous_rad, self._correction_rad = now_rad, step.correction_rad
        if (excess or step.excess) and self._contact.suspicion:
            self._let_go(*self._contact.suspicion)
        elif excess or step.excess:
            advice = (
                "Calibrate the robot, check the tracker's registration, or plan a gentler path."
            )
            # One that has only run out of room has done no harm, and is still the best there is.
            sound = self._contact.last_helped if step.excess else None
            self._reject(
                "CORRECTION_LIMIT", f"The correction {excess or step.excess}. {advice}", sound
            )

    def undo_step(self, code: str, message: str) -> None:
        """A guard has rejected the latest step before it was sent, and the robot is to stop."""
        self._correction_rad = self._previous_rad
        self._reject(code, message, self._contact.last_helped)

    def confirm_suspicion(self, error: ExecutionError) -> None:
        """The goal ends with this error, so a correction that looked futile is rejected too."""
        if suspicion := self._contact.suspicion:
            self._reject(error.code, str(error), suspicion.last_free)

    def base_change(self, forecast: Forecast) -> Array:
        """How the base should be moved from where it will be then, in its own frame."""
        correction_rad = self._correction_rad
        pose = first_pose = self._problem(forecast, correction_rad).planned_from_real
        for _ in range(_BASE_ROUNDS):
            problem = self._problem(forecast, correction_rad)
            error_rad = _BASE_SPARE * problem.error_rad
            problem = problem._replace(planned_from_real=pose, error_rad=error_rad)
            correction_rad, pose, _ = steer(self._robot, problem, correction_rad, free_base=True)
        return np.linalg.inv(first_pose) @ self._bounds.base(pose)

    def allows(self, aim: Array, sent: Array) -> bool:
        """Whether the arm may be sent there, with the bends' correction as it is."""
        return bool(self._bounds.sizes_m(aim, sent, self._correction_rad[None])[0] <= self._most_m)

    def pulls_m(self) -> Array:
        """The correction, as pulls to add to the planned ones."""
        return self._robot.tendons.pulls(self._radius_m * self._correction_rad)

    def error_pulls_m(self, aims: Array) -> Array:
        """What to add to the commanded pulls for the model to give the estimated shape."""
        rows = zip(self._estimator.bends(aims), self._machine.base_poses(aims), strict=True)
        errors_rad = [
            self._estimator.error_rad(rad + self._correction_rad, rad, base) for rad, base in rows
        ]
        return self._robot.tendons.pulls(self._radius_m * np.array(errors_rad))

    def _problem(self, forecast: Forecast, correction_rad: Array) -> SteeringProblem:
        estimator = self._estimator
        planned, real = self._machine.base_poses(np.array([forecast.aims[0], forecast.expected]))
        planned_rad, planned_from_arm = estimator.bends(forecast.aims), np.linalg.inv(planned)
        error_rad = estimator.error_rad(planned_rad[0] + correction_rad, planned_rad[0], real)
        error_rad += estimator.drift_rad(self._now() + LEAD_S)
        real[:3, 3] += estimator.shift_m
        track_m = transform(planned_from_arm, forecast.track_m)
        pose = planned_from_arm @ real
        return SteeringProblem(planned_rad, error_rad, pose, forecast.depth_m, track_m)

    def _note_fault(self, code: str, message: str) -> None:
        """The first fault is the one that ends the goal."""
        self._fault = self._fault or ExecutionError(code, message)

    def _reject(self, code: str, message: str, sound: ContactSample | None) -> None:
        """The steering ends, and the correction goes back to that of the sample `sound`, if any."""
        if not self._fault:
            self._free = sound
        self._steering = False
        self._note_fault(code, message)

    def _let_go(self, cause: str, free: ContactSample) -> None:
        advice = "A wall may hold it, or the marker has come off. Retract."
        self._reject("TIP_BLOCKED", f"The tip does not follow: {cause}. {advice}", free)

"""A correction's part in one leg: sending it, keeping it clear, and moving the base."""

from concurrent.futures import Future

import numpy as np

from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.correction.bounds import reach_m
from ftl_planner_ros.execution.correction.corrector import AHEAD_S, LEAD_S, Corrector, Forecast
from ftl_planner_ros.execution.motion.legs import Leg
from ftl_planner_ros.execution.motion.supervision import SupervisedMotion
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STEER_PERIOD_S = 0.019  # every second tick
_LOOK_PERIOD_S = 0.15  # for obstacles
_BASE_PERIOD_S = 0.4
_LAGS_TO_REST = 5  # the last change is sent so many of the easing's lags before the end
# One change of the base moves the body by at most this, and an arm joint by at most that.
_BASE_STEP_M = 0.012
_BASE_STEP_RAD = 0.1
_WORTH_MOVING_M = 0.002  # less is left to the bends
_TRACK_S = np.linspace(-1.2, 0.6, 13)  # the stretch of the tip's way to which it is steered
_SEEN_S = np.linspace(0, 0.9, 4)  # until the next look for obstacles, and a slow-down after that


class CorrectionLoop:
    """Its `tick` is the `legs.Steer` of one leg. Times are seconds from now."""

    def __init__(self, parts: Parts, corrector: Corrector, leg: Leg) -> None:
        self._machine, self._controllers = parts.machine, parts.controllers
        self._insertion, self._obstacles = parts.insertion, parts.obstacles
        self._corrector, self._leg = corrector, leg
        self._start_delay_s = parts.settings.start_delay_s
        self._settling_s = _LAGS_TO_REST * correction_easing(parts.machine.robot.config).lag_s
        self._steered_s = self._looked_s = self._based_s = parts.controllers.now()
        self._standing_error = np.zeros(len(parts.machine.joint_names))  # measured less sent
        self._offsets_m = np.zeros(len(parts.machine.robot.tendons.names))
        self._live: Future[Collision | None] | None = None

    def tick(self, motion: SupervisedMotion) -> bool:
        """Returns whether it was time for a step."""
        now_s = self._controllers.now()
        if motion.time_s < 0 or now_s < self._steered_s + _STEER_PERIOD_S:
            return False
        self._steered_s = now_s
        if motion.left_s > self._settling_s:
            self._steer(motion, now_s)
        self._controllers.add_offsets(self._offsets_m)
        return True

    def _steer(self, motion: SupervisedMotion, now_s: float) -> None:
        corrector = self._corrector
        positions, stamps_s = self._controllers.measure()
        self._standing_error = positions - motion.sent(stamps_s[0] - now_s)
        forecast = self._forecast(motion, LEAD_S)
        corrector.steer(forecast)
        # One tick has no time for both of these.
        if now_s > self._looked_s + _LOOK_PERIOD_S and corrector.steering:
            self._looked_s = now_s
            self._look_ahead(motion)
        elif now_s > self._based_s + _BASE_PERIOD_S and self._leg.phase.along_route:
            self._based_s = now_s
            if not corrector.fault():
                self._move_base(motion)
        # The trajectory may carry some of the correction already.
        carried_m = self._machine.split(motion.sent(LEAD_S) - forecast.aims[0])[1]
        self._offsets_m = corrector.pulls_m() - carried_m

    def _move_base(self, motion: SupervisedMotion) -> None:
        """Each change is spread over two periods, so it is judged for the time after the first."""
        machine, ahead_s = self._machine, self._start_delay_s + 1.5 * _BASE_PERIOD_S
        forecast = self._forecast(motion, ahead_s)
        later_s = ahead_s + _BASE_PERIOD_S  # by then all earlier changes are complete
        settled = forecast.aims[0] + motion.sent(later_s) - self._aims(motion, later_s)
        forecast = forecast._replace(expected=settled + self._standing_error)
        change = self._corrector.base_change(forecast)
        if (size_m := reach_m(change, machine.robot.length_m)) < _WORTH_MOVING_M:
            return
        moved = machine.with_base(settled, machine.base_poses(settled[None])[0] @ change)
        if moved is None:
            return
        step = moved - settled
        step *= min(1.0, _BASE_STEP_M / size_m, _BASE_STEP_RAD / np.abs(step).max())
        if not self._corrector.allows(forecast.aims[0], settled + step):
            return
        if self._collision(*self._coming(motion, step)):
            return
        # A smaller step may fit within the arm's limits where the whole one does not.
        if not motion.move_arm(step, 2 * _BASE_PERIOD_S):
            motion.move_arm(step / 3, 2 * _BASE_PERIOD_S)

    def _forecast(self, motion: SupervisedMotion, ahead_s: float) -> Forecast:
        sent = motion.sent(ahead_s)
        return Forecast(
            aims=self._aims(motion, ahead_s + AHEAD_S),
            sent=sent,
            expected=sent + self._standing_error,
            depth_m=self._depth_m(motion, ahead_s),
            track_m=self._machine.tips(self._aims(motion, ahead_s + _TRACK_S)),
        )

    def _look_ahead(self, motion: SupervisedMotion) -> None:
        """The live scene's answer comes one look late."""
        estimated, commanded, depths_m = self._coming(motion, 0.0)
        found = self._collision(estimated, commanded, depths_m)
        if self._live is None or self._live.done():
            found = found or (self._live.result() if self._live else None)
            self._live = self._obstacles.touched_live(estimated, depths_m, self._insertion.entry)
        if found:
            advice = "Retract, and calibrate the robot or plan further from it."
            self._corrector.undo_step("COLLISION", str(found.error("With the correction", advice)))

    def _coming(
        self, motion: SupervisedMotion, arm_change: Array | float
    ) -> tuple[Trajectory, Trajectory, Array]:
        """The estimated and the commanded motion from now on, and the depths."""
        machine, corrector, aims = self._machine, self._corrector, self._aims(motion, _SEEN_S)
        joints = machine.split(motion.sent(_SEEN_S) + arm_change)[0]
        commanded_m = machine.split(aims)[1] + corrector.pulls_m()

        def curve(pulls_m: Array) -> Trajectory:
            speeds = np.gradient(positions := np.hstack([joints, pulls_m]), _SEEN_S, axis=0)
            return Trajectory(machine.joint_names, _SEEN_S, positions, speeds, 0 * speeds)

        depths_m = np.array([self._depth_m(motion, ahead_s) for ahead_s in _SEEN_S])
        return curve(commanded_m + corrector.error_pulls_m(aims)), curve(commanded_m), depths_m

    def _collision(
        self, estimated: Trajectory, commanded: Trajectory, depths_m: Array
    ) -> Collision | None:
        """The commanded shape counts too: it is the true one if it is the tracker that errs."""
        found = self._obstacles.touched(estimated, depths_m, itself=True)
        return found or self._obstacles.touched(commanded, depths_m, itself=False)

    def _aims(self, motion: SupervisedMotion, ahead_s: Array | float) -> Array:
        return self._leg.aim.sample(motion.places_s(ahead_s))

    def _depth_m(self, motion: SupervisedMotion, ahead_s: float) -> float:
        if self._leg.phase.along_route:
            return self._insertion.depth_at(float(motion.places_s(ahead_s)))
        return self._insertion.depth_m

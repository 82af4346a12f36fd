"""A correction's part in one motion: sending it, keeping it clear, and noting the way taken."""

from concurrent.futures import Future

import numpy as np

from ftl_planner_ros.collision.checker import Collision
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.controller_pair import ControllerPair
from ftl_planner_ros.execution.correction.corrector import AHEAD_S, LEAD_S, Corrector, Sight
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.supervision import Supervision
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.trajectory.easing import History
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STEER_S, _LOOK_S, _DRAFT_S = 0.019, 0.15, 0.25
_LAGS_TO_REST = 5  # the last change is sent so many of the easing's lags before the end
_BASE_S, _BASE_STEP_M, _BASE_STEP_RAD, _WORTH_MOVING_M = 0.4, 0.012, 0.1, 0.002
LINGER_S = 1.0  # at the end, for the last change of the arm's motion
_TRACK_S = np.linspace(-1.2, 0.6, 13)
_SEEN_S = np.linspace(0, 0.9, 4)  # until the next look, and a slow-down after that


class Ride:
    def __init__(
        self,
        halves: ControllerPair,
        supervision: Supervision,
        corrector: Corrector,
        aim: Trajectory,
        insertion: Insertion,
        obstacles: Obstacles,
        on_route: bool,
    ) -> None:
        self._halves, self._machine, self._supervision = halves, halves.machine, supervision
        self._corrector, self._aim, self._on_route = corrector, aim, on_route
        self._insertion, self._obstacles = insertion, obstacles
        self._steered_s = self._looked_s = self._drafted_s = halves.now()
        self._based_s = halves.now()
        self._standing_error = np.zeros(len(self._machine.joint_names))
        self._arm_zeros = np.zeros(len(self._machine.arm.home))
        self._places_s = [supervision.source_s]
        self._offsets = [np.zeros(len(self._machine.joint_names))]
        self._live: Future[Collision | None] | None = None
        corrector.begin_motion()
        self._eased = History(corrector.easing, halves.now())
        supervision.offset_at = self._offset_at

    def tick(self) -> None:
        supervision, easing, now_s = self._supervision, self._corrector.easing, self._halves.now()
        if supervision.time_s < 0 or now_s < self._steered_s + _STEER_S:
            return
        self._steered_s = now_s
        self._places_s.append(supervision.source_s)
        self._offsets.append(self._added())
        left_s = supervision.motion.trajectory.duration_s - supervision.time_s
        if left_s > _LAGS_TO_REST * easing.lag_s:
            self._steer()
        self._halves.offset(supervision.start_s, easing.target)
        if self._on_route and now_s > self._drafted_s + _DRAFT_S:
            self._drafted_s = now_s
            self._insertion.draft(*self.taken())

    def taken(self) -> tuple[Array, Array]:
        """Places on the route, and what was added there."""
        places_s = np.r_[self._places_s, self._supervision.source_s]
        return places_s, np.array([*self._offsets, self._added()])

    def _added(self) -> Array:
        supervision, record = self._supervision, self._insertion.record
        assert record is not None
        offset = self._offset_at(supervision.start_s + supervision.time_s)
        return self._sent(0.0) + offset - record.route.sample(supervision.source_s)

    def _offset_at(self, time_s: float) -> Array:
        return np.r_[self._arm_zeros, self._eased.at(time_s)]

    def _steer(self) -> None:
        machine, corrector, now_s = self._machine, self._corrector, self._halves.now()
        positions, stamps_s = self._halves.measure()
        self._standing_error = positions - self._sent(stamps_s[0] - now_s)
        before_rad, sight = corrector.correction_rad, self._sight(LEAD_S)
        corrector.steer(sight)
        if now_s > self._looked_s + _LOOK_S and corrector.steering:
            self._looked_s = now_s
            self._look_ahead()
            if not corrector.steering:
                corrector.correction_rad = before_rad
        elif now_s > self._based_s + _BASE_S and self._insertion.inserted and not corrector.fault:
            self._based_s = now_s
            self._move_base()
        planned_m = machine.split(sight.aims[0] - self._sent(LEAD_S))[1]
        # From now, and not from the tick's start: the driver has yet to hear of it.
        self._eased.aim(self._halves.now(), planned_m + corrector.pulls_m())

    def _move_base(self) -> None:
        """Each change is spread over two of these steps, so it is judged for the time after."""
        machine, ahead_s = self._machine, self._halves.settings.start_delay_s + 1.5 * _BASE_S
        sight = self._sight(ahead_s)
        # With all earlier changes complete.
        later_s = ahead_s + _BASE_S
        settled = sight.aims[0] + self._sent(later_s) - self._aims(later_s)
        change = self._corrector.base_change(
            sight._replace(expected=settled + self._standing_error)
        )
        ends_m = np.outer([0, machine.robot.length_m], [0, 0, 1])
        reach_m = np.linalg.norm(transform(change, ends_m) - ends_m, axis=1)
        if reach_m.max() < _WORTH_MOVING_M:
            return
        moved = machine.with_base(settled, machine.base_poses(settled[None])[0] @ change)
        if moved is not None:
            step = moved - settled
            share = min(1.0, _BASE_STEP_M / reach_m.max(), _BASE_STEP_RAD / np.abs(step).max())
            if not self._collision(*self._coming(share * step)):
                any(self._supervision.move_arm(s * step, 2 * _BASE_S) for s in (share, share / 3))

    def _sight(self, ahead_s: float) -> Sight:
        track_m = self._machine.tips(self._aims(ahead_s + _TRACK_S))
        expected = self._sent(ahead_s) + self._standing_error
        return Sight(self._aims(ahead_s + AHEAD_S), expected, self._depth_m(ahead_s), track_m)

    def _sent(self, ahead_s: Array | float) -> Array:
        return self._supervision.motion.trajectory.sample(self._supervision.time_s + ahead_s)

    def _look_ahead(self) -> None:
        estimated, commanded, depths_m = self._coming(0.0)
        found, record = self._collision(estimated, commanded, depths_m), self._insertion.record
        if record and (self._live is None or self._live.done()):
            found = found or (self._live.result() if self._live else None)
            entry = record.planned.positions[0]
            self._live = self._obstacles.worker.submit(
                self._obstacles.live, estimated, depths_m, entry
            )
        if found:
            advice = "Retract, and calibrate the robot or plan further from it."
            self._corrector.fail("COLLISION", str(found.error("With the correction", advice)))

    def _coming(self, arm_change: Array | float) -> tuple[Trajectory, Trajectory, Array]:
        """The estimated and the commanded motion from now on, and the depths."""
        machine, corrector, aims = self._machine, self._corrector, self._aims(_SEEN_S)
        joints = machine.split(self._sent(_SEEN_S) + arm_change)[0]
        commanded_m = machine.split(aims)[1] + corrector.pulls_m()

        def curve(pulls_m: Array) -> Trajectory:
            speeds = np.gradient(positions := np.hstack([joints, pulls_m]), _SEEN_S, axis=0)
            return Trajectory(machine.joint_names, _SEEN_S, positions, speeds, 0 * speeds)

        depths_m = np.array([self._depth_m(ahead_s) for ahead_s in _SEEN_S])
        return curve(commanded_m + corrector.error_pulls_m(aims)), curve(commanded_m), depths_m

    def _collision(
        self, estimated: Trajectory, commanded: Trajectory, depths_m: Array
    ) -> Collision | None:
        """The commanded shape counts too: it is the true one if it is the tracker that errs."""
        touched = self._obstacles.touched
        return touched(estimated, depths_m, itself=True) or touched(
            commanded, depths_m, itself=False
        )

    def _place_s(self, ahead_s: float) -> float:
        return self._supervision.motion.source_at(self._supervision.time_s + ahead_s)

    def _aims(self, ahead_s: Array | float) -> Array:
        motion, times_s = self._supervision.motion, self._supervision.time_s + ahead_s
        return self._aim.sample(np.interp(times_s, motion.trajectory.times_s, motion.source_s))

    def _depth_m(self, ahead_s: float) -> float:
        route = self._insertion.route
        if self._on_route and route is not None:
            return route.depth_m(self._place_s(ahead_s))
        return self._insertion.depth_m

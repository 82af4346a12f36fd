"""One twin's run: registering, the way in, a pause, and the way out."""

from collections.abc import Callable

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.correction.run_up import plan_run_up
from ftl_planner_ros.physics.tip_sensor import TipSensor
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.rehearsal.clocked import TICK_S
from ftl_planner_ros.rehearsal.conditions import Conditions
from ftl_planner_ros.rehearsal.judge import Judge, Reference
from ftl_planner_ros.rehearsal.outcome import SUCCESS, Outcome, Passage
from ftl_planner_ros.rehearsal.twin import Twin

_JUDGED_TICKS = 2  # the body is measured once in so many
_JUDGED_SPACING_M = 0.001  # along the body
_JUDGED_POINTS = (30, 1000)  # the fewest and the most
_REST_S = 0.3  # after each goal, in which the body is still judged


class TwinRun:
    """Does to one twin what `ftl register`, `ftl execute` and `ftl execute --retract` would."""

    def __init__(self, conditions: Conditions, seed: int) -> None:
        plan, config = conditions.plan, conditions.built_as
        assert plan.trajectory is not None and plan.step_times_s is not None
        self._conditions, self._seed, self._trajectory = conditions, seed, plan.trajectory
        sensor = TipSensor(conditions.tracker, seed)
        self._twin = Twin(Machine(conditions.robot), TwinBody(config, seed), sensor)
        self._reference = Reference(plan, config.body_radius_m)
        intervals = round(sum(config.segment_lengths_m) / _JUDGED_SPACING_M)
        self._points = int(np.clip(intervals + 1, *_JUDGED_POINTS))
        # The executor counts depth along the tip's own way, and a plan along the path.
        counted_m = self._twin.insertion.depths_along(plan.trajectory)
        at_steps_m = np.interp(plan.step_times_s, plan.trajectory.times_s, counted_m)
        self._counted_m = np.maximum.accumulate(at_steps_m)

    def outcome(self) -> Outcome:
        twin, plan = self._twin, self._conditions.plan
        way_in = self._judged(self._insert)
        target_m = plan.in_arm_frame(plan.backbones[-1, -1:])[0]
        tip_error_m = float(np.linalg.norm(twin.body.marker(np.zeros(3)) - target_m))
        twin.tracker.switch_off()  # it would only measure the way out, which the judge does better
        way_out = self._judged(lambda: twin.do(lambda core: core.retract()))
        return Outcome(self._seed, way_in, way_out, tip_error_m)

    def _insert(self) -> FTLError | None:
        """The twin is put where the executor's approach would end, which saves simulating that."""
        twin, conditions, trajectory = self._twin, self._conditions, self._trajectory
        correct, speed, lumen = conditions.correct, conditions.speed, conditions.plan.lumen
        first = trajectory
        try:
            if correct:
                twin.register()
                first = plan_run_up(twin.parts, trajectory, speed).lead_in
        except FTLError as refusal:
            return refusal
        twin.glide_to(first.positions[0])
        if conditions.contact:
            twin.body.set_wall(lumen)
        return twin.do(lambda core: core.run(trajectory, True, correct, speed, lumen))

    def _judged(self, act: Callable[[], FTLError | None]) -> Passage:
        """Measures the true body while `act` runs a goal, and if it has moved, a little longer."""
        twin, judge, ticks, force_n = self._twin, Judge(self._reference), 0, 0.0

        def note() -> None:
            nonlocal ticks, force_n
            if self._conditions.contact:
                force_n = max(force_n, twin.body.wall_force_n)
            if ticks % _JUDGED_TICKS == 0:
                judge.note(self._depth_m(), twin.body.backbone(self._points))
            ticks += 1

        twin.on_tick = note
        error = act()
        if duration_s := ticks * TICK_S:
            twin.wait(_REST_S)
        code, message = (error.code, str(error)) if error else (SUCCESS, "")
        return Passage(code, message, self._depth_m(), duration_s, *judge.profiles(), force_n)

    def _depth_m(self) -> float:
        """How deep the robot is commanded to be, as its plan counts."""
        depths_m = self._conditions.plan.depths_m
        return float(np.interp(self._twin.insertion.depth_m, self._counted_m, depths_m))

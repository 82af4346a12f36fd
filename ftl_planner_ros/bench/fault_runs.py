"""Insertions with random faults and slips, judged by the simulated hardware's true states."""

import os
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from rclpy.action import ActionClient

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bench.execution_probes import GoalEnds
from ftl_planner_ros.bench.mishaps import Mishaps
from ftl_planner_ros.bench.paths import make_paths, place
from ftl_planner_ros.bench.tip_error import Recording, recording
from ftl_planner_ros.bringup.simulation import Simulation, simulation
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError, NotReadyError
from ftl_planner_ros.nodes.client import RequestError
from ftl_planner_ros.paths.polyline import distance_to_line, interpolate
from ftl_planner_ros.robot.config import DEFAULT_ROBOT
from ftl_planner_ros.ros.calls import spin_for, wait_until
from ftl_planner_ros.ros.messages import to_seconds

_RUNS_PER_PATH = 10
_TIP_SPEED_M_S = 0.05  # above the default, which makes a stop harder and a run shorter
_WAYPOINTS = 4
_RECOVERY_S = 90.0
_START_DELAY_S, _SETTLING_S = 0.2, 0.6
# The simulation shares the computer, so with these time-outs it can fail on its own.
_STOPS = ("STATE_LOST", "ARM_FAULT", "TENDON_FAULT", "TRACKING_ERROR", "NOT_READY")
_MOST_REPEATS = 2
_SECOND_WITHIN_S = 0.5
_OUT_M = 0.002  # the true tip from the entry; the arm's standing error is part of that


class Run(NamedTuple):
    seed: int
    mishaps: list[str]
    tip_error_m: float  # the most from the path, until both halves were told to stop
    repeats: int  # of the recovery, after a half was late on the way out
    failure: str  # why the recovery did not bring the robot out


def short_paths(machine: Machine, count: int) -> list[Array]:
    """The first part of paths of each of the paper's classes in turn, at one entry."""
    groups = make_paths(count // 3 + 1, seed=0).values()
    return [
        place(p, machine.robot)[:_WAYPOINTS] for trio in zip(*groups, strict=True) for p in trio
    ]


def fault_runs(seeds: range) -> Iterator[Run]:
    """With the hardware's own tolerances and time-outs."""
    machine, left = Machine.from_config(DEFAULT_ROBOT), list(seeds)
    paths = short_paths(machine, seeds.stop // _RUNS_PER_PATH + 1)
    while left:  # after a failure the robot may be anywhere, so the next run gets a new one
        namespace = f"faults_{os.getpid()}_{left[0]}"
        with simulation(DEFAULT_ROBOT, namespace=namespace, quiet=True, patient=False) as system:
            trial = _Trial(system, machine)
            while left:
                seed = left.pop(0)
                yield (run := trial.run(seed, paths[seed // _RUNS_PER_PATH]))
                if run.failure:
                    break


class _Trial:
    def __init__(self, system: Simulation, machine: Machine) -> None:
        self._client, self._node, self._machine = system.client, system.client.node, machine
        self._mishaps, self._ends = Mishaps(system), GoalEnds(self._node)
        self._mover = ActionClient(self._node, ExecuteFTL, "execute_ftl")

    def run(self, seed: int, path: Array) -> Run:
        self._ends.forget()
        generator = self._mishaps.generator = np.random.default_rng(seed)
        kinds = generator.choice(list(self._mishaps.kinds), generator.integers(1, 3)).tolist()
        trajectory = self._client.plan(path, max_tip_speed=_TIP_SPEED_M_S).trajectory
        first_s = generator.uniform(0, 0.95) * to_seconds(trajectory.points[-1].time_from_start)
        delays_s = [first_s, first_s + generator.uniform(0, _SECOND_WITHIN_S)][: len(kinds)]
        with recording(self._node, "sim_arm/true_states", "sim_servos/true_states") as heard:
            began_s, stopped_s = self._insert(trajectory, list(zip(delays_s, kinds, strict=True)))
            times_s, tips = self._true_tips(heard)
        watched = tips[(times_s >= began_s - _START_DELAY_S) & (times_s <= stopped_s)]
        error_m = float(distance_to_line(watched, path).max()) if len(watched) else np.inf
        repeats, resume = 0, bool(generator.integers(2))
        try:
            self._mishaps.repair()
            while not self._bring_out(resume, last=repeats == _MOST_REPEATS):
                repeats += 1
            with recording(self._node, "sim_arm/true_states", "sim_servos/true_states") as heard:
                wait_until(self._node, lambda: all(heard), _RECOVERY_S)
            miss_m = np.linalg.norm(self._true_tips(heard)[1][-1] - path[0])
            failure = f"The tip ended {1e3 * miss_m:.1f} mm from the entry." * bool(miss_m > _OUT_M)
        except FTLError as error:
            failure = str(error)
        return Run(seed, kinds, error_m, repeats, failure)

    def _insert(self, trajectory: Any, mishaps: list[tuple[float, str]]) -> tuple[float, float]:
        """When the insertion began, and when both halves had been told to stop or had arrived."""
        node, began_s = self._node, list[float]()

        def note(message: Any) -> None:
            if message.feedback.phase == "follow" and not began_s:
                began_s.append(time.time() + _START_DELAY_S)

        def begun_or_ended(ended: Any) -> bool:
            return bool(began_s or ended.done())

        for _ in range(1 + _MOST_REPEATS):
            sent = self._mover.send_goal_async(
                ExecuteFTL.Goal(trajectory=trajectory, approach=True), note
            )
            wait_until(node, sent.done, _RECOVERY_S)
            self._mishaps.goal = sent.result()
            ended = sent.result().get_result_async()
            wait_until(node, partial(begun_or_ended, ended), _RECOVERY_S)
            if began_s:
                break
            self._client.recover()  # a half was late on the approach
        else:
            raise RequestError(ended.result().result)
        for delay_s, kind in mishaps:
            spin_for(node, began_s[0] + delay_s - time.time())
            self._mishaps.kinds[kind]()
        over_s = began_s[0] + to_seconds(trajectory.points[-1].time_from_start) + _SETTLING_S
        wait_until(node, lambda: ended.done() or self._mishaps.dead, over_s - time.time())
        spin_for(node, _SETTLING_S / 2)
        return began_s[0], self._ends.last_stop_s(began_s[0])

    def _true_tips(self, heard: list[list[Any]]) -> tuple[Array, Array]:
        arm, tendons = map(Recording.of, heard)
        joints = interpolate(tendons.times_s, arm.times_s, arm.positions)
        return tendons.times_s, self._machine.tips(np.c_[joints, tendons.positions])

    def _bring_out(self, resume: bool, last: bool) -> bool:
        """As docs/hardware.md says: recover, then resume or retract. False after a new stop."""
        wait_until(self._node, lambda: not self._client.status().busy, _RECOVERY_S)
        self._client.recover()
        if not wait_until(self._node, lambda: self._client.status().ready, _RECOVERY_S):
            raise NotReadyError(self._client.status().message)
        for goal in [self._client.resume] * resume + [self._client.retract]:
            try:
                goal()
            except RequestError as error:
                if error.code in _STOPS and not last:
                    return False
                if error.code != "NOTHING_TO_RESUME":  # it may have arrived in spite of all
                    raise
        return True

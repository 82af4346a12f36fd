"""The execution benchmark: real nodes on simulated hardware, and on the real controller."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftl_planner_ros.api import read_path
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bench.execution_probes import (
    FAULTS,
    GoalEnds,
    command_skews_s,
    stop_command_delay_s,
    stop_delay_s,
    sweep,
)
from ftl_planner_ros.bench.fault_runs import fault_runs, short_paths
from ftl_planner_ros.bench.tip_error import measured_insertion
from ftl_planner_ros.bringup.simulation import Simulation, simulation
from ftl_planner_ros.common import Array, share_path
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.nodes.executor import PARAMETERS as EXECUTOR
from ftl_planner_ros.robot.config import DEFAULT_ROBOT

_SWEEP_ROUNDS = 5
_FAULT_REPEATS = 3
_STOP_REPEATS = 10
_RUNS_PER_PATH = 4  # the first has to approach it
# Nodes keep each result for a minute, so their memory first levels off.
_WARM_SHARE = 0.4


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    target: float | None = None  # the most that is allowed


def keeping_step(runs: int) -> Iterator[Figure]:
    """Like those below, it gives each figure as soon as that is measured."""
    machine, namespace = Machine.from_config(DEFAULT_ROBOT), f"bench_{os.getpid()}"
    path = read_path(share_path("examples", "c_curve.csv"))
    with simulation(DEFAULT_ROBOT, namespace=namespace, quiet=True) as system:
        client, outward = system.client, sweep(machine)
        skews_s = command_skews_s(client, outward, _SWEEP_ROUNDS)
        yield Figure("command skew, 99th percentile", 1e3 * np.percentile(skews_s, 99), "ms", 10)

        done = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            planning = pool.submit(_plan_until, done, namespace, path)
            try:
                skews_s = command_skews_s(client, outward, _SWEEP_ROUNDS)
            finally:
                done.set()
        name = f"the same, during {planning.result()} plans"
        yield Figure(name, 1e3 * np.percentile(skews_s, 99), "ms", 10)

        error = measured_insertion(client, machine, client.plan(path).trajectory, path)
        client.retract()
        yield Figure("tip from the path, worst", 1e3 * error.worst_m, "mm", 2)
        yield Figure("tip from the path's end", 1e3 * error.end_m, "mm", 1)
        if runs:
            yield from _endurance(system, path[0], runs)
    # How soon a silence is noticed depends on the timeouts, so these are the hardware's.
    with simulation(
        DEFAULT_ROBOT, namespace=f"{namespace}_stops", quiet=True, patient=False
    ) as system:
        ends = GoalEnds(system.client.node)
        for fault in FAULTS:
            worst_s = max(
                stop_delay_s(system.client, ends, outward, fault) for _ in range(_FAULT_REPEATS)
            )
            yield Figure(f"both stopped after: {fault}", 1e3 * worst_s, "ms", 100)


def stop_command() -> Iterator[Figure]:
    """Each `ftl stop` is a new process, started while the robot moves."""
    outward, namespace = sweep(Machine.from_config(DEFAULT_ROBOT)), f"bench_{os.getpid()}_stop"
    with simulation(DEFAULT_ROBOT, namespace=namespace, quiet=True) as (_, client, _):
        delays_s = [stop_command_delay_s(client, outward) for _ in range(_STOP_REPEATS)]
    yield Figure("'ftl stop' reaches the executor, median", 1e3 * float(np.median(delays_s)), "ms")
    yield Figure(f"the same, worst of {_STOP_REPEATS}", 1e3 * max(delays_s), "ms", 500)


def real_controller(runs: int) -> Iterator[Figure]:
    """Each run plans, approaches, inserts, stops at a random place, resumes and retracts."""
    machine, generator = Machine.from_config(DEFAULT_ROBOT), np.random.default_rng(0)
    paths, failures, stops = short_paths(machine, runs), 0, 0
    namespace = f"bench_{os.getpid()}_real"
    with simulation(
        DEFAULT_ROBOT, namespace=namespace, quiet=True, patient=False, real_controller=True
    ) as (_, client, _):
        for run in range(runs):
            path = paths[run // _RUNS_PER_PATH]
            stop_at = generator.uniform(0.02, 0.65)  # any later, and it may arrive as it slows

            def cancel(feedback: Any, stop_at: float = stop_at) -> None:
                if feedback.phase == "follow" and feedback.progress > stop_at:
                    client.cancel()

            try:
                trajectory = client.plan(path, max_tip_speed=0.04).trajectory
                try:
                    client.execute(trajectory, approach=True, on_feedback=cancel)
                except RequestError as error:
                    if error.code != "CANCELED":
                        raise
                    stops += 1
                    client.resume()
                client.retract()
            except RequestError:
                failures += 1
                client.recover()
                client.retract()  # if this fails, so does the benchmark
    yield Figure(f"real controller: failures in {runs} runs", failures, "", 0)
    yield Figure("real controller: runs that were stopped and resumed", stops, "")


def random_faults(seeds: range) -> Iterator[Figure]:
    worst_m, outside, repeated, stuck = 0.0, 0, 0, 0
    tolerance_m = float(EXECUTOR["tip_tolerance_m"].default)  # type: ignore[arg-type]
    for run in fault_runs(seeds):
        worst_m, repeated = max(worst_m, run.tip_error_m), repeated + bool(run.repeats)
        outside, stuck = outside + (run.tip_error_m > tolerance_m), stuck + bool(run.failure)
        if run.tip_error_m > tolerance_m or run.failure:
            name = f"seed {run.seed} ({', '.join(run.mishaps)}). {run.failure} Tip"
            yield Figure(name, 1e3 * run.tip_error_m, "mm")
    yield Figure(
        f"{len(seeds)} runs with faults: tip from the path, worst", 1e3 * worst_m, "mm", 10
    )
    yield Figure("runs with the tip beyond its tolerance", outside, "", 0)
    yield Figure("runs that the recovery did not bring out", stuck, "", 0)
    yield Figure("runs in which it had to be repeated", repeated, "")


def _plan_until(done: threading.Event, namespace: str, path: Array) -> int:
    count = 0
    with Client(namespace) as client:
        while not done.is_set():
            client.plan(path)
            count += 1
    return count


def _endurance(system: Simulation, entry: Array, runs: int) -> Iterator[Figure]:
    """Each run plans, approaches, inserts and retracts on a new gentle curve, 20 mm long."""
    generator, along = np.random.default_rng(0), np.linspace(0, 1, 5)[:, None]
    failures, warm_run, warm_mb = 0, int(_WARM_SHARE * runs), {}
    for run in range(runs):
        if run == warm_run:
            warm_mb = _memory_mb(system)
        bend_m = np.r_[0, generator.uniform(-0.001, 0.001, 2)]
        path = entry + along * [0.02, 0, 0] + along**2 * bend_m
        try:
            plan = system.client.plan(path, max_tip_speed=0.05)
            system.client.execute(plan.trajectory, approach=True)
        except RequestError:
            failures += 1
        system.client.retract()  # if this fails, so does the benchmark
    yield Figure(f"failures in {runs} runs", failures, "", 0)
    for name, megabytes in _memory_mb(system).items():
        yield Figure(f"{name}: growth from run {warm_run} on", megabytes - warm_mb[name], "MB")


def _memory_mb(system: Simulation) -> dict[str, float]:
    page_mb = os.sysconf("SC_PAGE_SIZE") / 1e6
    return {
        name: page_mb * int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
        for name, process in system.processes.processes.items()
    }

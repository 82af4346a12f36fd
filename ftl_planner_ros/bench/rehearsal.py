"""How long `ftl rehearse` takes, and whether it says what the real nodes' twins do."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.bench.tables import Row
from ftl_planner_ros.common import Array, share_path
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.paths.readers.read import read_centreline
from ftl_planner_ros.paths.truncation import cut
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.pipeline.plan_file import load_plan
from ftl_planner_ros.rehearsal.rehearse import rehearse
from ftl_planner_ros.storage.csv_file import write_csv

_FTL = (sys.executable, "-c", "from ftl_planner_ros.cli.ftl import main; main()")
_VESSEL_OPTIONS = ("--place", "--method", "corridor", "--lumen", "file")
_TIMED_M = 0.15
_README_SPEED = 0.5
_JUDGED_POINTS = 187


def readme_plan(folder: Path) -> Plan:
    file, limits = folder / "plan.npz", ("--max-deviation", "4mm", "--truncate")
    _ftl("plan", share_path("examples", "artery.csv"), *_VESSEL_OPTIONS, *limits, "--out", file)
    return load_plan(file)


def timed(folder: Path, twins: int) -> Row:
    """The whole command in a process of its own, on the first 150 mm of the example vessel."""
    vessel, plan = read_centreline(share_path("examples", "artery.csv")), folder / "timed.npz"
    rows_m = cut(np.c_[vessel.points_m, vessel.radii_m], _TIMED_M).tolist()
    names = "x_m", "y_m", "z_m", "radius_m"
    write_csv(folder / "cut.csv", [dict(zip(names, row, strict=True)) for row in rows_m])
    _ftl("plan", folder / "cut.csv", *_VESSEL_OPTIONS, "--out", plan)
    command = "rehearse", plan, "--out", folder / "runs.csv", "--twins"
    _ftl(*command, 1)  # a first start may compile
    began_s, used_s = time.monotonic(), _childrens_cpu_s()
    verdict = _ftl(*command, twins).splitlines()[0]
    seconds = {"s": time.monotonic() - began_s, "CPU s": _childrens_cpu_s() - used_s}
    return {"twins": twins, "cores": os.cpu_count(), **seconds, "answer": verdict}


def against_nodes(plan: Plan, seeds: range, correct: bool) -> Iterator[Row]:
    """Each twin's least true clearances, rehearsed and then in real time through real nodes."""
    for seed in seeds:
        (row,) = rehearse(plan, 1, seed=seed, speed=_README_SPEED, correct=correct).rows()
        found: dict[str, Any] = {"seed": seed}
        for way, (code, clearance_m) in _through_nodes(plan, seed, correct).items():
            found[f"{way}, rehearsed mm"] = _cell(row[f"{way}_result"], row[f"{way}_clearance_mm"])
            found[f"{way}, nodes mm"] = _cell(code, 1e3 * clearance_m)
        yield found


def _through_nodes(plan: Plan, seed: int, correct: bool) -> dict[str, tuple[str, float]]:
    """The result code and the least clearance of each way, by `twin/true_shape`."""
    from geometry_msgs.msg import PolygonStamped

    from ftl_planner_ros.bench.tracking import register_twin
    from ftl_planner_ros.bringup.simulation import simulation
    from ftl_planner_ros.nodes.client import RequestError
    from ftl_planner_ros.ros.calls import spin_for
    from ftl_planner_ros.ros.messages import points_from_messages

    namespace, results = f"rehearsal_{os.getpid()}_{seed}", {}
    twin = {"seed": seed, "contact": False}
    with simulation(plan.robot_config.name, "", namespace, quiet=True, twin=twin) as up:
        client, shapes, phases = up.client, list[Array](), [""]
        if correct:
            register_twin(client, lambda *_: None)

        def note(shape: PolygonStamped) -> None:
            if phases[-1] not in ("", "approach"):
                shapes.append(points_from_messages(shape.polygon.points))

        client.node.create_subscription(PolygonStamped, "twin/true_shape", note, 100)
        way_in: dict[str, Any] = {"approach": True, "speed": _README_SPEED, "correct": correct}
        goals: dict[str, Any] = {
            "in": lambda **more: client.execute(plan.trajectory, **way_in, **more),
            "out": client.retract,
        }
        for way, goal in goals.items():
            code = "SUCCESS"
            try:
                goal(on_feedback=lambda feedback: phases.append(feedback.phase))
            except RequestError as error:
                code = error.code
            spin_for(client.node, 0.3)
            results[way] = code, _least_clearance_m(plan, np.array(shapes))
            shapes.clear()
    return results


def _least_clearance_m(plan: Plan, shapes_m: Array) -> float:
    if plan.lumen is None or not len(shapes_m):
        return np.inf
    along = CubicSpline(np.linspace(0, 1, shapes_m.shape[1]), shapes_m, axis=1)
    bodies_m = along(np.linspace(0, 1, _JUDGED_POINTS))
    return float(plan.lumen.clearances_m(bodies_m, plan.robot_config.body_radius_m).min())


def _cell(code: object, clearance_mm: Any) -> str:
    figure = f"{clearance_mm:.1f}" if clearance_mm not in (None, np.inf) else "outside"
    return figure if code == "SUCCESS" else f"{figure}, {code}"


def _ftl(*arguments: object) -> str:
    done = subprocess.run([*_FTL, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise NotReadyError(f"'ftl {arguments[0]}' failed. {done.stderr.strip()}")
    return done.stdout


def _childrens_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

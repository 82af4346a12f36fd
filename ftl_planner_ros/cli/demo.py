"""`ftl demo`: plan, approach, insert and retract, through real nodes on simulated hardware."""

import os
import shlex
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ftl_planner_ros.cli.execute import motion_bar
from ftl_planner_ros.cli.options import (
    RobotOption,
    TwinOption,
    TwinSeed,
    ViewOption,
    progress_bar,
    speed_option,
)


def demo(
    robot: RobotOption = "fr3_pcc",
    tip_speed: Annotated[
        float | None, speed_option("--tip-speed", "By default the planner's gentle one.")
    ] = None,
    picture: Annotated[Path, typer.Option(help="A .png or .gif to write.")] = Path("out/demo.png"),
    view: ViewOption = False,
    twin: TwinOption = False,
    seed: TwinSeed = 0,
) -> None:
    """Plan an example path, run it on simulated hardware, and report the measured error."""
    from ftl_planner_ros.api import Planner, read_path
    from ftl_planner_ros.arm.machine import Machine
    from ftl_planner_ros.bringup.simulation import simulation
    from ftl_planner_ros.common import share_path
    from ftl_planner_ros.plots.plan import draw_plan
    from ftl_planner_ros.ros.messages import to_seconds
    from ftl_planner_ros.ros.precompile import precompile

    file = share_path("examples", "c_curve.csv")
    machine, path = Machine.from_config(robot), read_path(file)
    with progress_bar("Compiling, as only a first start must") as progress:
        precompile(robot, progress)
    print("Starting the nodes.", flush=True)
    # In a namespace of its own, the demo cannot reach any other robot on this computer.
    with simulation(
        robot,
        namespace=f"demo_{os.getpid()}",
        quiet=True,
        view=view,
        twin={"seed": seed, "contact": False} if twin else None,
    ) as (
        _,
        client,
        _,
    ):
        began = time.perf_counter()
        plan = client.plan(path, max_tip_speed=tip_speed or 0.0)
        round_trip_s, points = time.perf_counter() - began, plan.trajectory.points
        print(
            f"Planned {file.name}: {len(path)} waypoints, {len(points)} trajectory points.\n"
            f"  duration       {to_seconds(points[-1].time_from_start):.1f} s\n"
            f"  accuracy       body {1e3 * plan.mean_deviation:.2f} mm from the path on average, "
            f"{1e3 * plan.worst_deviation:.2f} mm at worst\n"
            f"  planning time  {1e3 * sum(plan.stage_seconds):.0f} ms "
            f"({1e3 * round_trip_s:.0f} ms with the service call)",
            flush=True,
        )
        if view and sys.stdin.isatty():
            input("Open the view, then press Enter to start. ")
        if twin:
            _compare(client, plan.trajectory, path)
        else:
            _insert(client, machine, plan.trajectory, path)
        print("Retracted.", flush=True)
    # Plans are deterministic, so this is the one that just ran.
    speed = {"max_tip_speed_m_s": tip_speed} if tip_speed else {}
    draw_plan(Planner(machine.robot).plan(path, **speed), picture)  # type: ignore[arg-type]
    print(f"Drew the plan in {picture}")


def _insert(client: Any, machine: Any, trajectory: Any, path: Any) -> None:
    from ftl_planner_ros.bench.tip_error import measured_insertion

    with motion_bar("Approaching, then inserting") as show:
        error = measured_insertion(client, machine, trajectory, path, show)
    print(
        f"Approached, and inserted {1e3 * client.status().insertion_depth:.0f} mm.\n"
        f"  model's tip    {1e3 * error.worst_m:.2f} mm from the path at worst, "
        f"{1e3 * error.end_m:.2f} mm from its end\n"
        "A real robot misses its model by far more: see 'ftl demo --twin'.",
        flush=True,
    )
    with motion_bar("Retracting") as show:
        client.retract(on_feedback=show)


def _compare(client: Any, trajectory: Any, path: Any) -> None:
    from ftl_planner_ros.bench.tracking import register_twin, true_insertion

    with progress_bar("Registering the tracker") as progress:
        residual_m = register_twin(client, progress)
    print(f"Registered the twin's tracker, with a residual of {1e3 * residual_m:.2f} mm.")
    print("By the twin's ground truth, in mm from the path:")
    print(f"{'':21}tip, mean  tip, worst  tip, at the end  body, mean", flush=True)
    for correct, name in ((False, "without correction"), (True, "with correction")):
        with motion_bar(f"Inserting {name}") as show:
            truth, result = true_insertion(client, trajectory, path, correct, show)
        cells = (f"{1e3 * m:{width}.2f}" for m, width in zip(truth, (9, 12, 17, 12), strict=True))
        print(f"  {name:19}{''.join(cells)}", flush=True)
        with motion_bar("Retracting") as show:
            client.retract(on_feedback=show)
    print(f"To draw the corrected run: ftl report {shlex.quote(result.log)}")

"""`ftl demo`: plan, approach, insert and retract, through real nodes on simulated hardware."""

import os
import time
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.execute import motion_bar
from ftl_planner_ros.cli.options import RobotOption


def demo(
    robot: RobotOption = "fr3_pcc",
    tip_speed: Annotated[
        float | None, typer.Option(help="In m/s. By default the planner's gentle one.")
    ] = None,
    picture: Annotated[Path, typer.Option(help="A .png or .gif to write.")] = Path("out/demo.png"),
) -> None:
    """Plan an example path, run it on simulated hardware, and report the measured error."""
    from ftl_planner_ros.api import Planner, read_path
    from ftl_planner_ros.arm.machine import Machine
    from ftl_planner_ros.bench.tip_error import measured_insertion
    from ftl_planner_ros.bringup.simulation import simulation
    from ftl_planner_ros.common import share_path
    from ftl_planner_ros.plots.plan import draw_plan
    from ftl_planner_ros.ros.messages import to_seconds

    file = share_path("examples", "c_curve.csv")
    machine, path = Machine.from_config(robot), read_path(file)
    print("Starting the nodes. The first start compiles, which takes a minute or two.", flush=True)
    # In a namespace of its own, the demo cannot reach any other robot on this computer.
    with simulation(robot, namespace=f"demo_{os.getpid()}", quiet=True) as (_, client, _):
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
        with motion_bar("Approaching, then inserting") as show:
            error = measured_insertion(client, machine, plan.trajectory, path, show)
        print(
            f"Approached, and inserted {1e3 * client.status().insertion_depth:.0f} mm.\n"
            f"  measured tip   {1e3 * error.worst_m:.2f} mm from the path at worst, "
            f"{1e3 * error.end_m:.2f} mm from its end",
            flush=True,
        )
        with motion_bar("Retracting") as show:
            client.retract(on_feedback=show)
        print("Retracted.", flush=True)
    # Plans are deterministic, so this is the one that just ran.
    speed = {"max_tip_speed_m_s": tip_speed} if tip_speed else {}
    draw_plan(Planner(machine.robot).plan(path, **speed), picture)  # type: ignore[arg-type]
    print(f"Drew the plan in {picture}")

"""`ftl bench`: the benchmarks behind docs/benchmarks.md."""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.bench.tables import markdown
from ftl_planner_ros.cli.options import RobotOption, progress_bar
from ftl_planner_ros.errors import InvalidOptionError, suggest

app = typer.Typer(help="Measure accuracy, speed and memory.", no_args_is_help=True)

PerClass = Annotated[int, typer.Option(min=1, max=1000, help="Paths in each of the 3 classes.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the paths.")]


@app.command()
def planning(
    method: Annotated[
        list[str] | None, typer.Option(help="May be repeated. By default, all but optimize.")
    ] = None,
    per_class: PerClass = 40,
    seed: Seed = 0,
) -> None:
    """Accuracy and speed of the methods on the paper's robot."""
    from ftl_planner_ros.bench.planning import methods

    with progress_bar("Planning") as progress:
        rows = methods(method or ["smooth", "linear", "clustered"], per_class, seed, progress)
    print(markdown(rows))


@app.command()
def scaling(
    size: Annotated[int, typer.Option(min=1, max=2_000_000, help="The larger library.")] = 200_000,
) -> None:
    """Time and memory against the size of the library, and time against the path's points."""
    from ftl_planner_ros.bench import planning

    with progress_bar("Computing shapes") as progress:
        rows = planning.scaling([max(1, size // 10), size], progress)
    print(markdown(rows), flush=True)
    for noise_m in (0.0, 1e-4):
        print(f"\nWith {1e3 * noise_m:g} mm of noise on the dense paths:\n")
        print(markdown(planning.dense([10, 500, 5_000, 100_000], noise_m)), flush=True)


@app.command()
def anatomy(vessels: Annotated[int, typer.Option(min=1, max=1000)] = 30, seed: Seed = 0) -> None:
    """Tortuous vessels: corridor against smooth, the bounds, meshes, and going on from inside."""
    from ftl_planner_ros.bench import anatomy as bench

    with progress_bar("Planning") as progress:
        rows = bench.vessels(vessels, seed, progress)
    print(markdown(rows), end="\n\n", flush=True)
    print(markdown(bench.mesh_memory()))


@app.command()
def service(
    scene: Annotated[str, typer.Option(help="A file of obstacles.")] = "",
    per_class: PerClass = 40,
    seed: Seed = 0,
    backend: Annotated[str, typer.Option(help="For IK and collisions: builtin or moveit.")] = "",
) -> None:
    """Round trips, valid trajectories and memory of plan_ftl on fr3_pcc."""
    from ftl_planner_ros.bench.planning import all_paths
    from ftl_planner_ros.bench.service import round_trips

    with progress_bar("Calling plan_ftl") as progress:
        rows = round_trips(all_paths(per_class, seed), scene, progress, backend)
    print(markdown(rows))


@app.command()
def load(
    requests: Annotated[int, typer.Option(min=1, max=100_000)] = 1000,
    clients: Annotated[int, typer.Option(min=1, max=16)] = 4,
) -> None:
    """Mixed good and bad requests from several clients at once."""
    from ftl_planner_ros.bench import service

    with progress_bar("Calling plan_ftl") as progress:
        rows = service.load(requests, clients, progress)
    print(markdown(rows))


@app.command()
def prb(per_class: PerClass = 40, seed: Seed = 0) -> None:
    """The pseudo-rigid-body model: its plans against PCC's, and its library against MuJoCo."""
    from ftl_planner_ros.bench.planning import models
    from ftl_planner_ros.bench.prb_library import time_prb_library
    from ftl_planner_ros.robot.robot import Robot

    with progress_bar("Planning") as progress:
        rows = models(["fr3_pcc", "fr3_prb"], per_class, seed, progress)
    print(markdown(rows), end="\n\n", flush=True)
    timing = time_prb_library(Robot.from_config("fr3_prb"))
    seconds = {"library s": timing.library_s, "MuJoCo s": timing.mujoco_s}
    print(markdown([{"shapes": timing.shapes, **seconds, "speedup": timing.speedup}]))


@app.command()
def paper(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("out/paper"),
    per_class: PerClass = 40,
    seed: Seed = 0,
) -> None:
    """The paper's two tables and three ablations, as tables.md and ablations.png."""
    from ftl_planner_ros.bench.paper import experiments
    from ftl_planner_ros.plots.ablations import plot_ablations
    from ftl_planner_ros.storage.atomic import atomic_write

    results: dict[str, list] = {}
    text, wanted = "", experiments(per_class, seed)
    with progress_bar("Running the experiments") as progress:
        for name, run in wanted.items():
            progress(len(results), len(wanted))
            results[name] = run()
            text += f"## {name}\n\n{markdown(results[name])}\n\n"
            with atomic_write(out / "tables.md") as stream:
                stream.write(text.encode())
    ablations = (results[name] for name in ("library_size", "cluster_size", "symmetry"))
    plot_ablations(out / "ablations.png", *ablations)
    print(f"{text}Wrote {out / 'tables.md'} and {out / 'ablations.png'}")


@app.command()
def execution(
    runs: Annotated[int, typer.Option(min=0, max=10_000, help="Of plan, insert, retract.")] = 100,
    fault_runs: Annotated[int, typer.Option(min=0, max=10_000, help="With random faults.")] = 300,
    seed: Annotated[int, typer.Option(min=0, max=10_000, help="Of the first of those.")] = 0,
    only: Annotated[str, typer.Option(help="One part: step, stop, controller or faults.")] = "",
) -> None:
    """Keeping in step, stopping, endurance, the real controller and random faults: an hour."""
    from ftl_planner_ros.bench import execution as bench
    from ftl_planner_ros.bringup.mock_arm import has_ros2_control

    parts = {
        "step": bench.keeping_step(runs),
        "stop": bench.stop_command(),
        "controller": bench.real_controller(runs),
        "faults": bench.random_faults(range(seed, seed + fault_runs)),
    }
    if only and only not in parts:
        raise InvalidOptionError(f"Unknown part '{only}'. {suggest(only, parts)}")
    if not only and not has_ros2_control():
        print("ros2_control is not installed, so the runs with the real controller are left out.")
        del parts["controller"]
    for name, value, unit, target in parts[only] if only else chain(*parts.values()):
        aim = "" if target is None else f"  (at most {target:g})"
        print(f"{name:<52}{value:9.2f} {unit}{aim}", flush=True)


@app.command()
def tracking(
    paths: Annotated[int, typer.Option(min=1, max=1000, help="Shared out among the twins.")] = 30,
    twins: Annotated[int, typer.Option(min=1, max=100)] = 5,
    seed: Annotated[
        int, typer.Option(min=0, max=10_000, help="Of the paths and the first twin.")
    ] = 0,
    robot: RobotOption = "fr3_pcc",
    rate_hz: Annotated[float, typer.Option(min=1, max=100, help="Of the tracker.")] = 50.0,
    noise_mm: Annotated[float, typer.Option(min=0, max=10)] = 0.25,
    delay_ms: Annotated[float, typer.Option(min=0, max=1000)] = 30.0,
    physics: Annotated[bool, typer.Option(help="Without, the robot matches its model.")] = True,
    register: Annotated[
        bool, typer.Option(help="Without, the tracker gives the tip in the arm's frame.")
    ] = True,
    open_loop: Annotated[bool, typer.Option(help="Run each path without correction too.")] = True,
) -> None:
    """The true error of twins, without and with correction: half an hour."""
    from ftl_planner_ros.bench.tracking import summary, twin_runs

    twin = {"physics": physics, "tracker_own_frame": register, "tracker_rate_hz": rate_hz}
    twin |= {"tracker_noise_m": noise_mm / 1000, "tracker_delay_s": delay_ms / 1000}
    modes, seeds, runs = [False] * open_loop + [True], range(seed, seed + min(twins, paths)), []
    with progress_bar("Inserting") as progress:
        for correct, truth in twin_runs(robot, seeds, paths, twin, modes):
            runs.append((correct, truth))
            progress(len(runs), paths * len(modes))
            if isinstance(truth, str):
                print(truth, flush=True)
    print(markdown(summary(runs)))


@app.command()
def rehearsal(
    twins: Annotated[int, typer.Option(min=0, max=1000, help="In the timed rehearsal.")] = 20,
    nodes: Annotated[
        int, typer.Option(min=0, max=100, help="Twins to run through real nodes too.")
    ] = 3,
    seed: Annotated[int, typer.Option(min=0, max=10_000, help="Of the first of those.")] = 0,
    correct: Annotated[bool, typer.Option(help="Whether those are corrected.")] = True,
) -> None:
    """The time that 'ftl rehearse' takes, and its answer beside real nodes': six minutes."""
    from tempfile import TemporaryDirectory

    from ftl_planner_ros.bench import rehearsal as bench

    with TemporaryDirectory() as folder, progress_bar("Rehearsing") as progress:
        if twins:
            print(markdown([bench.timed(Path(folder), twins)]), end="\n\n", flush=True)
        if nodes:
            plan, rows = bench.readme_plan(Path(folder)), []
            for row in bench.against_nodes(plan, range(seed, seed + nodes), correct):
                rows.append(row)
                progress(len(rows), nodes)
            print(markdown(rows))

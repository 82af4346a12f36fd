"""`ftl rehearse`: a stored plan on many simulated robots, with no nodes."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import (
    DaskOption,
    dask_cluster,
    length_option,
    progress_bar,
    refuse_overwrite,
)
from ftl_planner_ros.errors import FileError, InvalidOptionError


def rehearse(
    plan: Annotated[Path, typer.Argument(help="A plan file from `ftl plan`.")],
    twins: Annotated[int, typer.Option(help="How many robots to try, each with its flaws.")] = 20,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="The table. By default PLAN_runs.csv, here."),
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(help="The .png to draw. By default, beside the table.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the first twin, as for 'ftl up --twin'.")] = 0,
    speed: Annotated[float, typer.Option(help="The share of the plan's own speed.")] = 1.0,
    correct: Annotated[bool, typer.Option(help="Steer by the tracker on the way in.")] = True,
    contact: Annotated[bool, typer.Option(help="Let the wall push the body back.")] = False,
    rate_hz: Annotated[float | None, typer.Option(help="The tracker's. By default 50.")] = None,
    noise_m: Annotated[
        float | None, length_option("--noise", "The tracker's, on each axis. By default 0.25mm.")
    ] = None,
    delay_ms: Annotated[float | None, typer.Option(help="The tracker's. By default 30.")] = None,
    robot: Annotated[
        str, typer.Option(help="The plan's robot file, if that has a model of your own.")
    ] = "",
    twin_of: Annotated[
        str, typer.Option(help="The robot that the twins are built as, if not the plan's.")
    ] = "",
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes to use. By default, one on every core.")
    ] = None,
    dask: DaskOption = "",
) -> None:
    """Run a plan in and out on simulated robots, and see whether they clear the wall."""
    out = out or Path(f"{plan.stem}_runs.csv")
    _check_output("--out", out, ".csv", plan, robot, twin_of)
    picture = picture or out.with_suffix(".png")
    _check_output("--picture", picture, ".png", plan, robot, twin_of)

    from joblib import cpu_count

    from ftl_planner_ros.rehearsal.rehearse import rehearse as run_twins
    from ftl_planner_ros.storage.csv_file import write_csv

    delay_s = None if delay_ms is None else delay_ms / 1000
    tracker = {"tracker_rate_hz": rate_hz, "tracker_noise_m": noise_m, "tracker_delay_s": delay_s}
    with dask_cluster(dask), progress_bar("Rehearsing") as progress:
        result = run_twins(
            plan,
            twins,
            seed=seed,
            speed=speed,
            correct=correct,
            contact=contact,
            robot=robot or None,
            twin_of=twin_of or None,
            jobs=-1 if dask else min(jobs or cpu_count(), twins),
            progress=progress,
            **{name: value for name, value in tracker.items() if value is not None},
        )
    print(result.summary(), flush=True)
    write_csv(out, result.rows())

    from ftl_planner_ros.plots.rehearsal import draw_rehearsal

    draw_rehearsal(result, picture)
    print(f"Wrote {out} and {picture}")


def _check_output(option: str, file: Path, suffix: str, *inputs: str | Path) -> None:
    """Before the runs, which would otherwise be lost."""
    refuse_overwrite(file, *inputs)
    if file.suffix.lower() != suffix:
        raise InvalidOptionError(f"{option} is {file}. Give a name that ends in {suffix}.")
    folder = next(each for each in file.resolve().parents if each.exists())
    if file.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise FileError(f"Cannot write {file}. Choose another place.")

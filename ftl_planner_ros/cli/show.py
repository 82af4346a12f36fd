"""`ftl show` and `ftl report`: pictures of a plan and of a run, and a table of runs."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import progress_bar, refuse_overwrite, warn
from ftl_planner_ros.errors import FileError, InvalidOptionError


def show(
    plan: Annotated[Path, typer.Argument(help="A file from 'ftl plan'.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, or a .gif to animate. By default PLAN.png."),
    ] = None,
) -> None:
    """Draw the arm and the shapes in their wall, with the clearance, deviation and joints."""
    from ftl_planner_ros.pipeline.plan_file import load_plan
    from ftl_planner_ros.plots.plan import draw_plan, planned_clearance

    loaded = load_plan(plan)
    out = out or plan.with_suffix(".png")
    refuse_overwrite(out, plan)
    with progress_bar("Drawing") as progress:
        draw_plan(loaded, out, progress)
    if profile := planned_clearance(loaded):
        print(f"Least planned clearance: {profile.tightest.describe()}.")
    elif loaded.clearance_m is not None:
        warn(f"{plan} is too old to hold its wall. Plan the path again to see that.")
    print(f"Wrote {out}")


def report(
    log: Annotated[
        list[Path], typer.Argument(help="The .mcap log that 'ftl execute' names, or several.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            help="A .png of one log, or a .csv with a row for each. "
            "By default LOG.png here, or report.csv for several.",
        ),
    ] = None,
) -> None:
    """Draw a run's clearance and its tip's error against depth, or make a table of several runs."""
    out = out or Path("report.csv" if len(log) > 1 else f"{log[0].stem}.png")
    refuse_overwrite(out, *log)
    if out.suffix.lower() == ".csv":
        _tabulate(log, out)
    elif len(log) > 1:
        raise InvalidOptionError(f"Several logs make a table, so --out {out} must end in .csv.")
    elif out.suffix.lower() == ".png":
        _draw(log[0], out)
    else:
        raise InvalidOptionError(f"Cannot write {out}: give a name that ends in .png or .csv.")
    print(f"Wrote {out}")


def _draw(log: Path, out: Path) -> None:
    from ftl_planner_ros.plots.run import draw_run
    from ftl_planner_ros.tracking.logs.clearance import best_evidence, caveats, clearances, verdict
    from ftl_planner_ros.tracking.run_file import read_run

    found = clearances(run := read_run(log))
    draw_run(run, found, out)
    print(f"{run.outcome}\n{verdict(run, found)}")
    for evidence, (_, _, tightest) in found.items():
        if evidence is not best_evidence(found):
            print(f"  By {evidence.value}: {tightest.describe()}.")
    for caveat in caveats(run):
        warn(caveat)


def _tabulate(logs: list[Path], out: Path) -> None:
    from ftl_planner_ros.storage.csv_file import write_csv
    from ftl_planner_ros.tracking.logs.table import row_of

    if missing := next((log for log in logs if not log.is_file()), None):
        raise FileError(f"Cannot read {missing}: it is no file. Name logs, as in FOLDER/*.mcap.")
    rows = []
    with progress_bar("Reading") as progress:
        for log in logs:
            rows.append(row_of(log))
            progress(len(rows), len(logs))
    if all(row["log_status"] == "unreadable" for row in rows):
        raise FileError(f"No log can be read. {rows[0]['note']}")
    write_csv(out, rows)
    for row in rows:
        if row["log_status"] != "whole":
            warn(f"The row of {row['log']} has no figures. {row['note']}")
    outcomes = Counter(row["outcome"] or row["log_status"] for row in rows)
    print(f"Outcomes: {', '.join(f'{count} {name}' for name, count in outcomes.most_common())}.")

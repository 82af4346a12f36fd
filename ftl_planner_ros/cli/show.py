"""`ftl show`: a picture of a plan."""

from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import progress_bar, refuse_overwrite


def show(
    plan: Annotated[Path, typer.Argument(help="A file from 'ftl plan'.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, or a .gif to animate. By default PLAN.png."),
    ] = None,
) -> None:
    """Draw the path, the arm and the shapes, with the deviation and the joints."""
    from ftl_planner_ros.pipeline.plan_file import load_plan
    from ftl_planner_ros.plots.plan import draw_plan

    loaded = load_plan(plan)
    out = out or plan.with_suffix(".png")
    refuse_overwrite(out, plan)
    with progress_bar("Drawing") as progress:
        draw_plan(loaded, out, progress)
    print(f"Wrote {out}")

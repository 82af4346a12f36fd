"""`ftl calibrate` and `ftl mjcf`: fitting a PRB robot, and exporting it to MuJoCo."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ftl_planner_ros.errors import InvalidOptionError

if TYPE_CHECKING:
    from ftl_planner_ros.calibration.calibrate import Calibration

_NOTABLE_TURN_RAD = 0.2

PRBRobot = Annotated[str, typer.Option(help="A bundled robot or a robot file, with a prb model.")]


def calibrate(
    recording: Annotated[
        Path, typer.Argument(help="A CSV file of tendon pulls and measured tips.")
    ],
    out: Annotated[Path, typer.Option(help="The robot file to write.")],
    robot: PRBRobot = "fr3_prb",
    plot: Annotated[
        Path | None, typer.Option(help="The PNG to write. By default <out>_errors.png.")
    ] = None,
    hold_out: Annotated[
        str | None,
        typer.Option(
            help="Judge the fit on the rows whose pattern_label contains this text. "
            "By default, on whole patterns that make up a quarter of the rows."
        ),
    ] = None,
    lengths: Annotated[
        bool | None,
        typer.Option(
            "--fit-lengths/--keep-lengths",
            help="By default the segments' lengths are kept, but must suit the recording.",
        ),
    ] = None,
) -> None:
    """Fit a robot's model to a recording, and write it as a robot file."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    from ftl_planner_ros.calibration.calibrate import calibrate as run_calibration
    from ftl_planner_ros.calibration.holdout import choose_held_out
    from ftl_planner_ros.calibration.recording import read_recording
    from ftl_planner_ros.robot.config import load_config
    from ftl_planner_ros.robot.prb_chain import require_prb
    from ftl_planner_ros.robot.robot import Robot
    from ftl_planner_ros.storage.atomic import atomic_write

    plot = plot or out.parent / f"{out.stem}_errors.png"
    _check_output(out, "--out", ".yaml", ".yml")
    _check_output(plot, "--plot", ".png")
    config = load_config(robot)
    require_prb(config)
    rows = read_recording(recording, Robot(config))
    held_out = choose_held_out(rows, hold_out)

    console = Console(stderr=True)
    columns = SpinnerColumn(), "Fitting, step {task.completed}", TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=None)
        result = run_calibration(config, rows, held_out, lambda: bar.advance(task), lengths)
    with atomic_write(out) as stream:
        stream.write(result.robot_file().encode())
    _print_errors(result)
    if lengths:
        each = ", ".join(f"{1e3 * length_m:.1f}" for length_m in result.config.segment_lengths_m)
        print(
            f"The segments are {each} mm long. Only their sum is certain; measure them if you can."
        )

    from ftl_planner_ros.plots.calibration import plot_calibration

    plot_calibration(result, plot)
    print(f"Wrote {out} and {plot}.")


def mjcf(
    out: Annotated[Path, typer.Option(help="The XML file to write.")],
    robot: PRBRobot = "fr3_prb",
) -> None:
    """Export a robot as a MuJoCo model."""
    from ftl_planner_ros.robot.config import load_config
    from ftl_planner_ros.robot.mjcf import to_mjcf
    from ftl_planner_ros.storage.atomic import atomic_write

    _check_output(out, "--out", ".xml", ".mjcf")
    text = to_mjcf(load_config(robot))
    with atomic_write(out) as stream:
        stream.write(text.encode())
    print(f"Wrote {out}.")


def _check_output(path: Path, option: str, *suffixes: str) -> None:
    """Refuses before the long work. The suffix also keeps a slip from overwriting the recording."""
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InvalidOptionError(
            f"{option} is '{path}'. Name a file that ends in {' or '.join(suffixes)}."
        )


def _print_errors(result: "Calibration") -> None:
    import numpy as np
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from ftl_planner_ros.calibration.calibrate import rmse

    headings = ("Rows", "RMSE before", "RMSE after", "Max before", "Max after")
    columns = (Column(heading, justify="right") for heading in headings)
    table = Table("Tip error (mm)", *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, errors in (("Held out", result.held_out), ("All", result.all_rows)):
        both = errors.before_m, errors.after_m
        figures_m = [*map(rmse, both), *(np.linalg.norm(e, axis=1).max() for e in both)]
        table.add_row(name, str(len(both[0])), *(f"{1e3 * figure:.2f}" for figure in figures_m))
    Console().print(table)
    print("Held out: a fit to the other rows. All: the robot file, which is fitted to all rows.")
    offset = ", ".join(f"{1e3 * value:.1f}" for value in result.tracker_offset_m)
    print(f"The tracker's offset, ({offset}) mm, is left out of both the errors and the file.")
    if lag := result.lag:
        print(
            f"The tips lag the pulls by {lag.lag_s:.2f} s, friction included. Without that lag the "
            f"RMSE would be {1e3 * lag.rmse_m:.2f} mm."
        )
    if np.abs(result.turns_rad).max() > _NOTABLE_TURN_RAD:
        turns = ", ".join(f"{turn:.0f}°" for turn in np.degrees(result.turns_rad))
        print(
            f"Warning: the fit turned the segments' tendons by {turns}. If these are alike, check "
            "that arm.mount has the tracker's x axis and that positive means pull. If they "
            "differ, check that the columns have the segments in order."
        )

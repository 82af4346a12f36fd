"""`ftl register` and `ftl record`: the commands that move the robot outside for the tracker."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ftl_planner_ros.cli.options import NamespaceOption, YesOption, progress_bar
from ftl_planner_ros.errors import InvalidOptionError

if TYPE_CHECKING:
    from ftl_planner_ros.nodes.survey import Survey

_TIMEOUT_S = 10.0
Robot = Annotated[
    str, typer.Option(help="The executor's robot file, if its name is not found here.")
]
Speed = Annotated[float, typer.Option(min=0.01, max=1.0, help="The share of the usual speed.")]


def register(
    marker_mm: Annotated[
        tuple[float, float, float] | None,
        typer.Option(help="The marker's measured offset in the tip's frame, whose z points ahead."),
    ] = None,
    speed: Speed = 1.0,
    robot: Robot = "",
    namespace: NamespaceOption = "",
    yes: YesOption = False,
) -> None:
    """Find the tracker's frame and the marker's offset, by moving the robot outside."""
    import numpy as np

    marker_m = None if marker_mm is None else np.array(marker_mm) / 1000
    if marker_m is not None and not np.linalg.norm(marker_m) <= 0.1:
        raise InvalidOptionError("--marker-mm must be within 100 mm of the tip.")
    with _survey(namespace, robot, speed) as survey:
        reach_m = survey.machine.robot.length_m * 0.75
        _ask(
            f"The arm will draw the tip back by up to {1e3 * reach_m:.0f} mm, and swing it by 45°.",
            yes,
        )
        with progress_bar("Measuring") as progress:
            stored, worst_m, blind_m = survey.register(marker_m, progress)
        stored.save(file := survey.registration_file)
    offset = ", ".join(f"{1e3 * value:.1f}" for value in stored.marker_offset_m)
    print(f"Residual: {1e3 * stored.residual_m:.2f} mm RMS, {1e3 * worst_m:.2f} mm at worst.")
    print(f"The marker is ({offset}) mm from the tip.")
    if blind_m:
        print(
            f"An offset of under {1e3 * blind_m:.0f} mm to the side looks like a bend, and counts "
            "as none. If the marker is off the axis, measure it and give --marker-mm."
        )
    print(f"Wrote {file}, which the executor reads for its next goal.")


def record(
    out: Annotated[Path, typer.Argument(help="The CSV file to write, for 'ftl calibrate'.")],
    directions: Annotated[int, typer.Option(min=3, max=36, help="For each segment.")] = 6,
    speed: Speed = 1.0,
    robot: Robot = "",
    namespace: NamespaceOption = "",
    yes: YesOption = False,
) -> None:
    """Bend the robot outside, and record its pulls and its tip. Ctrl-C keeps the rows so far."""
    from ftl_planner_ros.calibration.patterns import patterns
    from ftl_planner_ros.calibration.recording import write_recording

    if out.suffix.lower() != ".csv" or out.exists():
        raise InvalidOptionError(f"Cannot record to {out}. Name a new file that ends in .csv.")
    with _survey(namespace, robot, speed) as survey:
        tracker, own = survey.recorder(), survey.machine.robot
        wanted, rows = patterns(own, directions), list[tuple]()
        _ask(
            f"The robot will bend {len(wanted)} times, as far as it can reach.",
            yes,
        )
        write_recording(out, own.tendons.names, rows)  # fails before anything moves, if at all
        try:
            with progress_bar("Recording") as progress:
                for done, _ in enumerate(survey.record(tracker, wanted, rows), 1):
                    write_recording(out, own.tendons.names, rows)
                    progress(done, len(wanted))
        finally:
            write_recording(out, own.tendons.names, rows)
            print(f"Wrote {len(rows)} rows to {out}.")


@contextmanager
def _survey(namespace: str, robot: str, speed: float) -> Iterator["Survey"]:
    from ftl_planner_ros.nodes.client import Client
    from ftl_planner_ros.nodes.survey import Survey

    for number in (signal.SIGTERM, signal.SIGHUP):  # they too stop the robot
        signal.signal(number, signal.default_int_handler)
    with Client(namespace, _TIMEOUT_S) as client:
        yield Survey(client, robot, speed)


def _ask(motion: str, yes: bool) -> None:
    print(f"{motion} Only the scene's obstacles are known.")
    if not yes:
        typer.confirm("Is its way clear? The robot will move.", abort=True)

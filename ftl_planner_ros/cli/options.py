"""Options and output that several commands share."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ftl_planner_ros.errors import InvalidOptionError, MissingDependencyError
from ftl_planner_ros.storage.notation import METRES_PER_UNIT, length_in_metres

RobotOption = Annotated[str, typer.Option(help="A bundled robot's name, or a robot file.")]
TwinOption = Annotated[
    bool, typer.Option("--twin", help="With a robot that misses its model, and a tracker.")
]
TwinSeed = Annotated[int, typer.Option(min=0, max=1_000_000, help="Which twin.")]
YesOption = Annotated[bool, typer.Option("--yes", help="Move without asking.")]
ViewOption = Annotated[bool, typer.Option("--view", help="Show it in the browser too.")]
DaskOption = Annotated[str, typer.Option(help="The address of a Dask scheduler to use.")]
NamespaceOption = Annotated[str, typer.Option(help="The robot's ROS namespace.")]


def parse_length(text: str, name: str) -> float:
    """Metres, from `2mm`, `0.2 cm` or a bare number of metres. `name` is the option's."""
    if text.strip().lower() in ("inf", "infinity"):  # no bound
        return math.inf
    return _in_metres(text, text, f"{name} takes a length such as 2mm, or a number of metres")


def parse_speed(text: str, name: str) -> float:
    """Metres a second, from `20mm/s` or a bare number of them."""
    rule = f"{name} takes a speed such as 20mm/s, or a number of metres a second"
    length, per, time = text.strip().partition("/")
    is_speed = time.strip().lower() in ("s", "sec") if per else not length[-1:].isalpha()
    return _in_metres(length if is_speed else "", text, rule)


def length_option(name: str, purpose: str) -> Any:
    """An option whose value is read by `parse_length`."""
    return typer.Option(
        name,
        parser=lambda text: parse_length(text, name),
        metavar="LENGTH",
        help=f"{purpose} Such as 2mm; a bare number is in metres.",
    )


def speed_option(name: str, purpose: str) -> Any:
    """An option whose value is read by `parse_speed`."""
    return typer.Option(
        name,
        parser=lambda text: parse_speed(text, name),
        metavar="SPEED",
        help=f"{purpose} Such as 20mm/s; a bare number is in m/s.",
    )


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _in_metres(length: str, text: str, rule: str) -> float:
    if (metres := length_in_metres(length)) is not None:
        return metres
    units = ", ".join(METRES_PER_UNIT)
    raise InvalidOptionError(f"{rule}, not '{text[:60]}'. The units are {units}.")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `update(done, total)`. The bar is on stderr, and goes away at the end."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(escape(description), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def refuse_overwrite(out: Path, *inputs: str | Path | None) -> None:
    for path in inputs:
        if path and out.exists() and Path(path).exists() and out.samefile(path):
            raise InvalidOptionError(f"--out {out} would overwrite an input. Name another file.")


@contextmanager
def dask_cluster(address: str) -> Iterator[None]:
    """Within it, joblib sends its tasks to the scheduler at this address, if there is one."""
    if not address:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError as error:
        raise MissingDependencyError(
            "--dask needs Dask: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InvalidOptionError(f"No Dask scheduler answers at {address}: {error}") from error
    with client, joblib.parallel_config(backend="dask"):
        yield

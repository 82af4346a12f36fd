"""Options and output that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.errors import InvalidOptionError

RobotOption = Annotated[str, typer.Option(help="A bundled robot's name, or a robot file.")]
TwinOption = Annotated[
    bool, typer.Option("--twin", help="With a robot that misses its model, and a tracker.")
]
TwinSeed = Annotated[int, typer.Option(min=0, max=1_000_000, help="Which twin.")]
YesOption = Annotated[bool, typer.Option("--yes", help="Move without asking.")]
ViewOption = Annotated[bool, typer.Option("--view", help="Show it in the browser too.")]
NamespaceOption = Annotated[str, typer.Option(help="The robot's ROS namespace.")]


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

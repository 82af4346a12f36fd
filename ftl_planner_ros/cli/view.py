"""`ftl view`: the running system, a stored plan or a run's log, in 3D in the browser."""

import signal
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import NamespaceOption
from ftl_planner_ros.errors import InvalidOptionError


def view(
    plan: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A file from 'ftl plan', or a run's log (.mcap). By default, the running system.",
        ),
    ] = None,
    scene: Annotated[str, typer.Option(help="A file of obstacles to show with a file.")] = "",
    namespace: NamespaceOption = "",
    port: Annotated[
        int, typer.Option(min=0, max=65000, help="The first port to try, on loopback. 0 takes any.")
    ] = 8080,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Watch the robot, or play a plan or a log, in the browser until Ctrl-C. Nothing can move."""
    if plan is not None:
        _play(plan, scene, port, browser)
        return
    if scene:
        raise InvalidOptionError(
            "--scene goes with a plan or a log. The nodes show their own scene."
        )
    from ftl_planner_ros.nodes import viewer
    from ftl_planner_ros.ros.names import checked_namespace

    sys.argv[1:] = ["--ros-args", "-r", f"__ns:={checked_namespace(namespace)}"]
    sys.argv += ["-p", f"port:={port}", "-p", f"browser:={browser}"]
    viewer.main()


def _play(file: Path, scene: str, port: int, browser: bool) -> None:
    from ftl_planner_ros.collision.scene import load_scene
    from ftl_planner_ros.view.page import Page
    from ftl_planner_ros.view.playback import Playback
    from ftl_planner_ros.view.replays import open_replay

    replay = open_replay(file, load_scene(scene))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Page(port)) as page, suppress(KeyboardInterrupt):
        playback = Playback(page, file.name, replay)
        page.announce(browser)
        playback.run()

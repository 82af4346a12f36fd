"""Fills numba's cache from a child process: compiling leaves 150 MB behind in whoever does it."""

import subprocess
import sys

from numba.core import event

from ftl_planner_ros.api import Planner, Robot, ShapeLibrary, build_library
from ftl_planner_ros.robot.config import LibraryConfig


class _NotCached(BaseException):
    """Not an Exception, which numba would wrap in one of its own."""


class _StopAtCompilation(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def starter_library(robot: Robot) -> ShapeLibrary:
    """Enough shapes to run every kernel while the real library is on its way."""
    return build_library(robot, LibraryConfig(size=64, clarke_bound_m=robot.max_clarke_m / 10))


def precompile(robot: str) -> None:
    """If the child fails, the caller will meet the same error and can report it."""
    try:
        with event.install_listener("numba:compile", _StopAtCompilation()):
            _warm_up(robot)
    except _NotCached:
        command = [sys.executable, "-P", "-m", __name__, robot]
        subprocess.run(command, stderr=subprocess.DEVNULL, check=False)


def _warm_up(name: str) -> None:
    robot = Robot.from_config(name)
    Planner(robot, starter_library(robot)).warm_up()


if __name__ == "__main__":
    _warm_up(sys.argv[1])

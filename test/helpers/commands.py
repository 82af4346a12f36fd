"""Runs the `ftl` command."""

import subprocess
import sys
import time
from contextlib import contextmanager

from typer.testing import CliRunner

from ftl_planner_ros.cli.commands import app

from helpers.ros_harness import PATIENCE_S

FTL = [sys.executable, "-c", "from ftl_planner_ros.cli.ftl import main; main()"]


def ftl(*arguments, status=0):
    """In this process, where the kernels are loaded. Returns its output; a refusal is raised."""
    result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def ftl_process(*arguments, answer=""):
    command = [*FTL, *map(str, arguments)]
    return subprocess.run(command, input=answer, capture_output=True, text=True, timeout=600)


@contextmanager
def ftl_up(log, *arguments):
    """Its process, once that is ready."""
    with log.open("w") as stream:
        process = subprocess.Popen([*FTL, "up", *map(str, arguments)], stdout=stream, stderr=stream)
    try:
        deadline = time.monotonic() + 2 * PATIENCE_S
        while "Ctrl-C ends them" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        process.log = log
        yield process
    finally:
        process.terminate()
        process.wait()

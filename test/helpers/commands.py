"""Runs the `ftl` command in the test's own process, where the kernels are already loaded."""

from typer.testing import CliRunner

from ftl_planner_ros.cli.ftl import app


def ftl(*arguments, status=0):
    """What the command printed. A refusal is raised."""
    result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output

"""The shortcut that `ftl stop` takes past typer must read a command line as typer does."""

import pytest
import typer

from ftl_planner_ros.cli.commands import app
from ftl_planner_ros.cli.ftl import namespace_to_stop


@pytest.mark.parametrize("options", [[], ["--namespace", "lab/left"], ["--namespace=/left"]])
def test_a_plain_stop_is_read_as_typer_reads_it(options):
    parsed = typer.main.get_command(app).commands["stop"].make_context("ftl", [*options])
    assert parsed.params == {"namespace": namespace_to_stop(["stop", *options])}


@pytest.mark.parametrize(
    "line", ["", "recover", "stop --help", "stop left", "stop --namespace", "plan stop"]
)
def test_any_other_line_is_left_to_typer(line):
    assert namespace_to_stop(line.split()) is None

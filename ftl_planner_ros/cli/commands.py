"""All commands of `ftl`, in the order of its help."""

import typer

from ftl_planner_ros.cli import (
    bench,
    demo,
    doctor,
    execute,
    plan,
    rehearse,
    servos,
    show,
    stop,
    tracker,
    up,
    view,
)
from ftl_planner_ros.cli.models import calibrate, library

app = typer.Typer(
    help="Follow-the-leader motion for a continuum robot on a Franka arm.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo.demo)
app.command()(up.up)
app.command()(plan.plan)
app.command()(show.show)
app.command()(view.view)
app.command()(rehearse.rehearse)
app.command()(execute.execute)
app.command()(show.report)
app.command()(stop.stop)
app.command()(stop.recover)
app.add_typer(servos.app, name="servos")
app.add_typer(library.app, name="library")
app.command()(tracker.register)
app.command()(tracker.record)
app.command()(calibrate.calibrate)
app.command()(calibrate.mjcf)
app.command()(doctor.doctor)
app.add_typer(bench.app, name="bench")

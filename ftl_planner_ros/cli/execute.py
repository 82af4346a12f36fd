"""`ftl execute`: run a plan file, resume or retract, after a summary and a question."""

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ftl_planner_ros.cli.options import (
    NamespaceOption,
    YesOption,
    length_option,
    progress_bar,
    warn,
)
from ftl_planner_ros.errors import InvalidOptionError

_TIMEOUT_S = 10.0
_TIGHT_SHARE = 0.9  # of the tendons' travel; a model's gains are out by about the rest


def execute(
    plan: Annotated[Path | None, typer.Argument(help="A plan file from `ftl plan`.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Instead, finish the motion that was stopped.")
    ] = False,
    retract: Annotated[
        bool, typer.Option("--retract", help="Instead, leave along the way in.")
    ] = False,
    approach: Annotated[bool, typer.Option(help="First move to the plan's start.")] = True,
    speed: Annotated[float, typer.Option(help="The share of the motion's own speed.")] = 1.0,
    namespace: NamespaceOption = "",
    yes: YesOption = False,
    correct: Annotated[bool, typer.Option("--correct", help="Steer by the tracker.")] = False,
    to_m: Annotated[
        float | None, length_option("--to", "The depth from the entry at which --retract stops.")
    ] = None,
) -> None:
    """Move the robot through a running executor. Ctrl-C slows it to rest on its path."""
    if (plan is not None) + resume + retract != 1:
        raise InvalidOptionError("Give exactly one of a plan file, --resume and --retract.")
    if to_m is not None and not retract:
        raise InvalidOptionError("--to goes with --retract. A resumed one keeps the depth it had.")
    if to_m is not None and not 0 <= to_m < math.inf:
        raise InvalidOptionError(f"--to is {1e3 * to_m:g} mm. Give a depth from the entry.")
    # To the executor a speed of 0 means full speed, which nobody means here.
    if not 0.01 <= speed <= 1:
        raise InvalidOptionError(f"--speed is {speed:g}. Give 0.01 to 1.")

    from ftl_planner_ros.nodes.client import Client, RequestError

    loaded = config = None
    if plan is not None:
        loaded, approach = _summarise(plan, speed, approach, correct)
        config = loaded.robot_config
    for number in (signal.SIGTERM, signal.SIGHUP):  # they too stop the robot
        signal.signal(number, signal.default_int_handler)
    with Client(namespace, _TIMEOUT_S) as client:
        status = client.status()
        # The same pulls bend another robot another way, and no joint state would show it.
        if config and config.machine_fingerprint() != status.machine_fingerprint:
            raise InvalidOptionError(
                f"{plan} is for the robot '{config.name}', and the executor runs '{status.robot}', "
                "whose model, sizes, limits or mount differ. Give both the same robot."
            )
        state = (
            f"inserted by {1e3 * status.insertion_depth:.1f} mm" if status.inserted else "outside"
        )
        print(f"The robot in {client.node.get_namespace()} is {state}. {status.message}".strip())
        move: Callable[..., Any]
        if loaded is not None:
            verb, move = "Run", partial(client.execute, loaded.trajectory, approach=approach)
            move = partial(move, machine_fingerprint=status.machine_fingerprint, lumen=loaded.lumen)
        elif resume:
            verb, move = "Resume", client.resume
        else:
            verb = f"Retract to {1e3 * to_m:g} mm" if to_m else "Retract"
            move = partial(client.retract, depth_m=to_m or 0.0)
        if not yes:
            typer.confirm(f"{verb} at {speed:.0%} speed? The robot will move.", abort=True)
        try:
            with motion_bar("Moving") as show:
                result = move(speed=speed, on_feedback=show, correct=correct)
        except RequestError as error:
            error.args = (_with_log(error.answer),)
            raise
        print(_with_log(result))


def _with_log(result: Any) -> str:
    return f"{result.message}\nIts log is {result.log}" if result.log else str(result.message)


@contextmanager
def motion_bar(description: str) -> Iterator[Callable[[Any], None]]:
    """Yields what shows the executor's feedback."""
    with progress_bar(description) as update:
        yield lambda feedback: update(round(1000 * feedback.progress), 1000)


def _summarise(file: Path, speed: float, approach: bool, correct: bool) -> tuple[Any, bool]:
    """Prints what the plan will do. Returns it, and whether to approach."""
    from ftl_planner_ros.pipeline.plan_file import load_plan
    from ftl_planner_ros.robot.tendons import Tendons

    plan = load_plan(file)
    if plan.trajectory is None:
        raise InvalidOptionError(
            f"{file} is for '{plan.robot_config.name}', which has no arm. Plan for another."
        )
    entry, target = (
        "({:.3f}, {:.3f}, {:.3f})".format(*point)
        for point in plan.in_arm_frame(plan.backbones[[0, -1], -1])
    )
    print(f"{file}, for the robot '{plan.robot_config.name}': {plan.summary()}")
    print(f"From {entry} to {target} m in {plan.trajectory.duration_s / speed:.1f} s.")
    for text in plan.warnings:
        warn(text)
    pulls_m = Tendons(plan.robot_config).pulls(plan.q)
    if correct and (share := abs(pulls_m).max() / plan.robot_config.travel_m()) > _TIGHT_SHARE:
        warn(
            f"The plan takes {share:.0%} of a tendon's travel. That leaves a correction little "
            "room, so it may stop short of the target."
        )
    approach = approach and not plan.depths_m[0]  # that would lead sideways into the lumen
    if approach:
        print("Unless it is there, the arm first moves to the start. Keep its way clear.")
    return plan, approach

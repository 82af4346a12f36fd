"""`ftl up`: every node on simulated hardware, until interrupted."""

import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import RobotOption, TwinOption, TwinSeed, ViewOption


def up(
    robot: RobotOption = "fr3_pcc",
    library: Annotated[
        str, typer.Option(help="A shape library file. By default the robot's own is built.")
    ] = "",
    scene: Annotated[str, typer.Option(help="A file of obstacles to avoid.")] = "",
    namespace: Annotated[str, typer.Option(help="A ROS namespace for every node.")] = "",
    backend: Annotated[str, typer.Option(help="For IK and collisions: builtin or moveit.")] = "",
    view: ViewOption = False,
    twin: TwinOption = False,
    seed: TwinSeed = 0,
    twin_of: Annotated[
        str, typer.Option(help="The robot that the twin is built as, if not --robot.")
    ] = "",
    no_contact: Annotated[
        bool, typer.Option("--no-contact", help="The twin passes through a plan's wall.")
    ] = False,
    registration: Annotated[
        str, typer.Option(help="Where 'ftl register' keeps its file. By default it is not kept.")
    ] = "",
) -> None:
    """Start every node on simulated hardware, on this computer alone, until Ctrl-C."""
    from ftl_planner_ros.bringup.simulation import simulation

    settings = {"seed": seed, "robot": twin_of or robot, "contact": not no_contact}
    system = simulation(
        robot,
        library,
        namespace,
        scene=scene,
        backend=backend,
        view=view,
        twin=settings if twin or twin_of else None,
        registration=registration,
    )
    with suppress(KeyboardInterrupt), system as (nodes, client, _):
        client.close()
        print(f"Ready: {', '.join(nodes.processes)}. Ctrl-C ends them.", flush=True)
        # The others stay when one ends, as they would on a real robot.
        while nodes.processes:
            time.sleep(0.2)
            for name in nodes.ended():
                code = nodes.processes[name].returncode
                print(f"ftl: node '{name}' ended with code {code}.", file=sys.stderr)
                nodes.stop(name)
        raise typer.Exit(1)

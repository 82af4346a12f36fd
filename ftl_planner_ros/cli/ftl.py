"""The entry point: runs a command, and turns a refusal into a message and an exit code."""

import sys

from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.ros.stop_socket import request_stop


def main() -> None:
    try:
        if (namespace := namespace_to_stop(sys.argv[1:])) is not None:
            request_stop(namespace)
            from ftl_planner_ros.cli.stop import stop_over_dds

            stop_over_dds(namespace)
        else:
            from ftl_planner_ros.cli.commands import app

            app(prog_name="ftl")
    except FTLError as error:
        print(f"ftl: {error}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def namespace_to_stop(arguments: list[str]) -> str | None:
    """Returns the namespace if the command line is a plain `ftl stop`, and otherwise None.

    Loading typer and the commands takes longer than the stop takes to reach the executor.
    """
    match arguments:
        case ["stop"]:
            return ""
        case ["stop", "--namespace", namespace]:
            return namespace
        case ["stop", option] if option.startswith("--namespace="):
            return option.removeprefix("--namespace=")
    return None

"""Starts nodes as child processes, for installs that have no `ros2 launch`."""

import importlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import yaml

from ftl_planner_ros.bringup.ending import STAGES, end_with_parent
from ftl_planner_ros.bringup.specs import NodeSpec, Spec, find_program
from ftl_planner_ros.errors import MissingDependencyError, NotReadyError
from ftl_planner_ros.ros.names import checked_namespace

_PATIENCE_S = 7.0


class NodeProcesses:
    """Nodes by name. They end with the `with` block, or with this process however it dies."""

    def __init__(self, namespace: str = "", output: IO | None = None, quiet: bool = False) -> None:
        self.processes: dict[str, subprocess.Popen] = {}
        self._options = ["-r", f"__ns:={checked_namespace(namespace)}"]
        self._options += ["--log-level", "warn"] if quiet else []
        self._output = output
        self._exiting: set[str] = set()
        self._folder = tempfile.TemporaryDirectory(prefix="ftl-parameters-")

    def start(self, nodes: Iterable[Spec], prefix: Sequence[str] = ()) -> None:
        """Call it from the main thread. `prefix` is a command that executes the rest in place."""
        for node in nodes:
            # In a file and in quotes, text stays text; after `-p` it would be read as YAML.
            file = Path(self._folder.name, f"{node.name}.yaml")
            file.write_text(_parameter_file(node.parameters), encoding="utf-8")
            files = [str(file)] if node.parameters else []
            if isinstance(node, NodeSpec):
                target = [node.module]
            elif program := find_program(node.package, node.name):
                target, files = [str(program), *node.arguments], [*node.files, *files]
                self._exiting |= {node.name} if node.exits else set()
            else:
                raise MissingDependencyError(f"The ROS package {node.package} is not installed.")
            command = [*prefix, sys.executable, "-P", "-m", __name__, str(os.getpid()), *target]
            options = [word for name in files for word in ("--params-file", name)]
            self.processes[node.name] = subprocess.Popen(
                [*command, "--ros-args", *self._options, *options],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                start_new_session=True,  # Ctrl-C reaches the parent alone, which ends them in order
            )

    def ended(self) -> list[str]:
        """The nodes that have, but for those that were meant to. Those are forgotten."""
        for name in self._exiting & {n for n, p in self.processes.items() if p.poll() == 0}:
            del self.processes[name]
        return [name for name, process in self.processes.items() if process.returncode is not None]

    def check(self) -> None:
        """Raises if a node has ended."""
        for name in self.ended():
            code = self.processes[name].returncode
            raise NotReadyError(f"Node '{name}' ended with code {code}; see its output.")

    def stop(self, *names: str, signal_number: int = signal.SIGTERM) -> None:
        """Signals the nodes, waits for them, and kills those that stay."""
        processes = [self.processes[name] for name in names if name in self.processes]
        for process in processes:
            process.send_signal(signal_number)
        deadline = time.monotonic() + _PATIENCE_S
        for process in processes:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()
        for name in names:
            self.processes.pop(name, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        first, _, last = STAGES
        self.stop(*first)
        self.stop(*(name for name in self.processes if name not in last))
        self.stop(*last)
        self._folder.cleanup()


def _parameter_file(parameters: dict[str, object]) -> str:
    class Dumper(yaml.SafeDumper):
        pass

    Dumper.add_representer(
        str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"')
    )
    return yaml.dump({"/**": {"ros__parameters": parameters}}, Dumper=Dumper)


def _run_child(parent_pid: int, target: str) -> None:
    """`target` is a module of this package, or a program's absolute path."""
    if not end_with_parent(parent_pid):
        return
    if target.startswith("/"):
        os.execv(target, sys.argv[2:])
    importlib.import_module(f"ftl_planner_ros.{target}").main()


if __name__ == "__main__":
    _run_child(int(sys.argv[1]), sys.argv[2])

"""The order in which processes end: each before those that it needs.

The executor needs both halves to slow a motion down, and the tendon driver needs its servos. A
terminal's Ctrl-C reaches every process of `ros2 launch` at once, so each runs under a prefix:

    python -m ftl_planner_ros.bringup.ending first|later LOCK COMMAND...

`first` runs the command with LOCK held. `later` runs it out of the terminal's reach, and passes a
signal on only once LOCK is free.
"""

import ctypes
import fcntl
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal

# The nodes of each stage end before those of the next. Any other node may end at any time.
STAGES = (
    ("executor",),
    ("tendon_driver", "sim_arm", "ros2_control_node"),
    ("sim_servos", "twin"),
)
_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 7.0  # below the 10 s after which `ros2 launch` kills
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def prefix(role: Literal["first", "later"], lock: Path) -> str:
    return shlex.join(
        [sys.executable, "-P", "-m", "ftl_planner_ros.bringup.ending", role, str(lock)]
    )


def node_prefix(name: str, lock_folder: Path) -> str:
    """The prefix that makes a node wait for the stage before its own, and the next wait for it."""
    stage = next((index for index, names in enumerate(STAGES) if name in names), None)
    if stage is None:
        return ""
    prefixes = []
    if stage > 0:
        prefixes.append(prefix("later", lock_folder / f"stage_{stage - 1}.running"))
    if stage < len(STAGES) - 1:
        prefixes.append(prefix("first", lock_folder / f"stage_{stage}.running"))
    return " ".join(prefixes)


def end_with_parent(parent_pid: int) -> bool:
    """Has this process signalled when its parent dies. False if that has happened already."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    return os.getppid() == parent_pid


def _first(lock: IO, command: list[str]) -> None:
    fcntl.flock(lock, fcntl.LOCK_SH)
    os.set_inheritable(lock.fileno(), True)
    os.execvp(command[0], command)


def _later(lock: IO, command: list[str]) -> int:
    signalled_s: list[float] = []
    for number in _SIGNALS:
        signal.signal(number, lambda *_: signalled_s.append(time.monotonic()))
    pid = os.getpid()
    child = subprocess.Popen(
        command, start_new_session=True, preexec_fn=lambda: end_with_parent(pid)
    )
    while child.poll() is None:
        if signalled_s and (_is_free(lock) or time.monotonic() > signalled_s[0] + _PATIENCE_S):
            child.send_signal(signal.SIGINT)
            break
        time.sleep(0.05)
    code = child.wait()
    return code if code >= 0 else 128 - code


def _is_free(lock: IO) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(lock, fcntl.LOCK_UN)
        return True
    return False


if __name__ == "__main__":
    with Path(sys.argv[2]).open("a") as file:
        sys.exit({"first": _first, "later": _later}[sys.argv[1]](file, sys.argv[3:]))

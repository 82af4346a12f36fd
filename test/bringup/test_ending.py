"""Ctrl-C reaches a whole process group, yet the executor must end first."""

import os
import shlex
import signal
import subprocess
import sys
import time

import pytest

from ftl_planner_ros.bringup.ending import prefix

PROGRAM = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("ready", flush=True)
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(float(sys.argv[2]))
    open(sys.argv[1], "a").write(sys.argv[2] + " ")
    sys.exit(3)
"""


@pytest.mark.processes
def test_a_later_process_is_signalled_only_once_the_first_has_ended(tmp_path):
    order, started = tmp_path / "order", []
    for role, delay_s in (("first", "0.5"), ("later", "0")):
        command = [*shlex.split(prefix(role, tmp_path / "a lock")), sys.executable, "-c", PROGRAM]
        group = started[0].pid if started else 0
        started.append(
            subprocess.Popen(
                [*command, order, delay_s], stdout=subprocess.PIPE, process_group=group
            )
        )
        assert started[-1].stdout.readline() == b"ready\n"
    time.sleep(0.1)
    os.killpg(started[0].pid, signal.SIGINT)
    assert [process.wait(30) for process in started] == [3, 3] and order.read_text() == "0.5 0 "

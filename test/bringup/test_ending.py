"""However a system is ended, each node must end before those that it needs."""

import os
import shlex
import signal
import subprocess
import sys

import pytest

from ftl_planner_ros.bringup.ending import node_prefix
from ftl_planner_ros.bringup.processes import NodeProcesses

pytestmark = pytest.mark.processes

PROGRAM = """
import signal, sys, time
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)
try:
    print("ready", flush=True)
    time.sleep(60)
except KeyboardInterrupt:
    time.sleep(float(sys.argv[3]))
    open(sys.argv[1], "a").write(sys.argv[2] + " ")
    sys.exit(3)
"""
# How long each takes to end. Signalled together, they would end in the reverse order.
DELAYS_S = {"executor": 0.6, "tendon_driver": 0.3, "sim_servos": 0.0}


def start(name, order_file, prefix="", process_group=0):
    command = [*shlex.split(prefix), sys.executable, "-c", PROGRAM]
    process = subprocess.Popen(
        [*command, order_file, name, str(DELAYS_S[name])],
        stdout=subprocess.PIPE,
        process_group=process_group,
    )
    assert process.stdout.readline() == b"ready\n"
    return process


def test_ctrl_c_on_a_launchs_process_group_ends_the_nodes_in_order(tmp_path):
    order, locks, started = tmp_path / "order", tmp_path / "the locks", []
    locks.mkdir()
    for name in DELAYS_S:
        group = started[0].pid if started else 0
        started.append(start(name, order, node_prefix(name, locks), group))
    os.killpg(started[0].pid, signal.SIGINT)
    assert [process.wait(30) for process in started] == [3, 3, 3]
    assert order.read_text().split() == list(DELAYS_S)


def test_ftl_up_ends_the_nodes_in_order(tmp_path):
    order = tmp_path / "order"
    with NodeProcesses() as nodes:
        nodes.processes |= {name: start(name, order) for name in DELAYS_S}
    assert order.read_text().split() == list(DELAYS_S)

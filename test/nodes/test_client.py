"""The client against a small executor that only serves the action, in a process of its own."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.ros.calls import wait_until
from ftl_planner_ros.srv import PlanFTL

from helpers.folders import HELPERS
from helpers.motions import insertion
from helpers.ros_harness import PATIENCE_S

NAMESPACE = f"client_{os.getpid()}"


@pytest.fixture
def start_executor():
    """Starts helpers/small_executor.py with these arguments, and returns its process."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, HELPERS / "small_executor.py", NAMESPACE, *arguments]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def client():
    with Client(NAMESPACE, PATIENCE_S) as client:
        yield client


@pytest.mark.processes
def test_it_runs_a_plans_own_trajectory(start_executor, client):
    start_executor()
    trajectory = insertion()
    for method in (client.execute, client.move):
        assert method(trajectory).message == f"{len(trajectory.times_s)} points"


@pytest.mark.parametrize("wrong", [None, "plan.npz", np.zeros((2, 16)), PlanFTL.Response()])
def test_what_is_no_trajectory_is_named(client, wrong):
    for method in (client.execute, client.move):
        with pytest.raises(InvalidOptionError, match=f"of type {type(wrong).__name__}. Give"):
            method(wrong)


def test_it_does_not_go_on_from_a_place_that_the_executor_does_not_know(client, monkeypatch):
    monkeypatch.setattr(client, "_newest_status", lambda: ExecutorStatus(inserted=True))
    with pytest.raises(NotReadyError, match="cannot tell"):
        client.go_on(np.eye(3))


def once(action):
    """An `on_feedback` that acts on the first feedback alone."""
    done = []
    return lambda _feedback: done or done.append(action())


@pytest.mark.processes
def test_a_dead_executor_is_noticed_before_dds_forgets_it(start_executor, client):
    executor = start_executor()
    with Client(NAMESPACE, timeout_s=1.0) as bystander:
        assert client.status().ready
        assert wait_until(bystander.node, bystander._goals.is_served, PATIENCE_S)
        assert bystander.status().ready
        with pytest.raises(NotReadyError, match="executor has gone"):
            client.retract(on_feedback=once(executor.kill))
        assert ("executor", f"/{NAMESPACE}") in client.node.get_node_names_and_namespaces()
        with pytest.raises(NotReadyError, match="No executor answers"):
            bystander.status()
    start_executor()
    assert client.execute(insertion()).error_code == 0


@pytest.mark.processes
def test_an_executor_that_is_replaced_at_once_ends_the_wait(start_executor, client):
    executor = start_executor()

    def servers():
        found = client.node.get_publishers_info_by_topic("execute_ftl/_action/status")
        return {bytes(publisher.endpoint_gid) for publisher in found}

    def replace():
        old, deadline_s = servers(), time.monotonic() + PATIENCE_S
        executor.kill()
        start_executor()
        # Without spinning, so the client never sees a time with no executor.
        while not servers() - old:
            assert time.monotonic() < deadline_s
            time.sleep(0.05)

    with pytest.raises(NotReadyError, match="forgotten the goal"):
        client.retract(on_feedback=once(replace))


@pytest.mark.processes
def test_an_executor_that_computes_for_long_is_not_taken_for_dead(start_executor, client):
    start_executor()
    assert client.resume().error_code == 0


@pytest.mark.processes
def test_an_executor_of_an_earlier_release_is_served_without_a_warning(
    start_executor, client, capfd
):
    start_executor("old")
    assert client.execute(insertion()).error_code == 0 and client.status().ready
    assert "QoS" not in capfd.readouterr().err

"""The client against a small executor that only serves the action, in a process of its own."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.nodes.client import Client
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

"""The launch files under upstream's `ros2 launch`, from a workspace that has this package."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

from ftl_planner_ros.bringup.mock_arm import has_ros2_control
from ftl_planner_ros.bringup.specs import find_program
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.calls import wait_until

from helpers.planners import arc
from helpers.ros_harness import PATIENCE_S

LAUNCHABLE = shutil.which("ros2") and find_program("ftl_planner_ros", "executor")
pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not LAUNCHABLE, reason="ros2 launch is not installed"),
]
_NEEDS_CONTROL = pytest.mark.skipif(not has_ros2_control(), reason="ros2_control is not installed")
MOCK = pytest.param(["hardware.launch.py", "use_mock_hardware:=true"], marks=_NEEDS_CONTROL)


@contextmanager
def launched(arguments, log):
    namespace = f"launch_{os.getpid()}/{log.parent.name}"
    command = ["ros2", "launch", "ftl_planner_ros", *arguments, f"namespace:={namespace}"]
    with log.open("w") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=stream, start_new_session=True)
    try:
        with Client(namespace, PATIENCE_S) as client:
            assert wait_until(client.node, lambda: client.status().ready, PATIENCE_S)
            yield process, client
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
        print(log.read_text())


@pytest.mark.parametrize("arguments", [MOCK, ["simulation.launch.py"]], ids=["mock", "simulation"])
def test_a_whole_run_and_ctrl_c_on_the_path(arguments, tmp_path):
    def at_depth(depth_m, act):
        done = []
        return lambda fed: fed.insertion_depth > depth_m and not done and done.append(act())

    with launched(arguments, tmp_path / "log") as (process, client):
        plan = client.plan(arc(5, 0.6))
        with pytest.raises(RequestError, match="Slowed to rest"):
            client.execute(plan.trajectory, approach=True, on_feedback=at_depth(0.01, client.stop))
        assert client.resume().insertion_depth == pytest.approx(0.06, abs=0.001)
        assert client.retract().insertion_depth == 0
        ctrl_c = at_depth(0.01, lambda: os.killpg(process.pid, signal.SIGINT))
        with pytest.raises(RequestError, match=r"Slowed to rest on the path\. Both halves hold"):
            client.execute(plan.trajectory, on_feedback=ctrl_c)
        assert process.wait(60) == 0
    log = (tmp_path / "log").read_text()
    assert "Traceback" not in log and "process has died" not in log


def test_a_real_arm_needs_its_address():
    command = ["ros2", "launch", "ftl_planner_ros", "hardware.launch.py", "loopback:=true"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode and "Give robot_ip:=" in ended.stdout + ended.stderr

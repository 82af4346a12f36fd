"""The launch files under upstream's `ros2 launch`, from a workspace that has this package."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from importlib.util import find_spec

import pytest

from ftl_planner_ros.bringup.mock_arm import has_ros2_control
from ftl_planner_ros.bringup.specs import find_program
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.calls import wait_until

from helpers.franka import FrankaStandIn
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
def launched(arguments, log, arm=None):
    namespace = f"launch_{os.getpid()}/{log.parent.name}"
    command = ["ros2", "launch", "ftl_planner_ros", *arguments, f"namespace:={namespace}"]
    with log.open("w") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=stream, start_new_session=True)
    try:
        with Client(namespace, PATIENCE_S) as client:
            if arm is not None:
                arm.serve(client.node)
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


# In the place of franka_bringup's launch file: the mock arm, without its trajectory controller.
FRANKA_BRINGUP = """
from dataclasses import replace
from launch import LaunchDescription
from launch.actions import OpaqueFunction
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bringup.launching import node_action, scratch_folder
from ftl_planner_ros.bringup.mock_arm import ARM_CONTROLLER, mock_arm

def start(context):
    *nodes, spawner = mock_arm(Machine.from_config("fr3_pcc").arm, scratch_folder())
    arguments = tuple(word for word in spawner.arguments if word != ARM_CONTROLLER)
    return [node_action(context, n) for n in (*nodes, replace(spawner, arguments=arguments))]

def generate_launch_description():
    return LaunchDescription([OpaqueFunction(function=start)])
"""


@_NEEDS_CONTROL
@pytest.mark.skipif(not find_spec("franka_msgs"), reason="franka_msgs is not installed")
def test_an_arm_that_was_left_in_reflex_mode_is_launched(tmp_path, monkeypatch):
    for name, text in (
        ("ament_index/resource_index/packages/franka_bringup", ""),
        ("franka_bringup/launch/franka.launch.py", FRANKA_BRINGUP),
    ):
        (file := tmp_path / "share" / name).parent.mkdir(parents=True)
        file.write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    arguments = ["robot_ip:=127.0.0.1", "use_simulated_servos:=true", "loopback:=true"]
    arm = FrankaStandIn("Reflex")
    with launched(["hardware.launch.py", *arguments], tmp_path / "log", arm):
        assert arm.mode == "Idle" and arm.thresholds
    log = (tmp_path / "log").read_text()
    assert log.index("thresholds are set") < log.index("Loading controller : 'fr3_arm_controller'")


def test_a_real_arm_needs_its_address():
    command = ["ros2", "launch", "ftl_planner_ros", "hardware.launch.py", "loopback:=true"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode and "Give robot_ip:=" in ended.stdout + ended.stderr

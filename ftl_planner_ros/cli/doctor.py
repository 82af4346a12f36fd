"""`ftl doctor`: what is installed, the computer, the serial port, and which nodes answer."""

import os
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.bringup.computer import Computer, Finding
from ftl_planner_ros.cli.options import RobotOption
from ftl_planner_ros.errors import FTLError

_REQUIRED = {
    "numpy": "pip install numpy",
    "scipy": "pip install scipy",
    "numba": "pip install numba",
    "pydantic": "pip install 'pydantic>=2.7'",
    "pinocchio": "pip install pin",
    "coal": "pip install pin",
    "toppra": "pip install toppra",
    "joblib": "pip install joblib",
    "matplotlib": "pip install matplotlib",
    "dynamixel_sdk": "pip install dynamixel-sdk",
    "mcap_ros2": "pip install mcap mcap-ros2-support",
    "tf2_msgs.msg": "apt install ros-jazzy-tf2-msgs, or run 'pip install .'",
    "rclpy": "source /opt/ros/jazzy/setup.bash, or run 'pip install .' in the checkout",
    "control_msgs.action": "apt install ros-jazzy-control-msgs, or run 'pip install .'",
    "ftl_planner_ros.srv": "run 'make setup', or 'colcon build' and source install/setup.bash",
}
_OPTIONAL = {
    "launch_ros": "for 'ros2 launch' ('ftl up' does without): apt install ros-jazzy-ros2launch",
    "tf2_ros": "for moving frames: apt install ros-jazzy-tf2-ros-py",
    "moveit": "for backend:=moveit: apt install ros-jazzy-moveit-py",
    "controller_manager_msgs": "for the real controller: apt install ros-jazzy-ros2-control",
    "franka_msgs": "for a real arm: build franka_ros2",
    "mujoco": "for the twin: pip install mujoco",
    "viser": "for 'ftl view': pip install viser",
    "vtkmodules": "for .vtp files: pip install vtk",
    "distributed": "for 'ftl library build --dask': pip install 'dask[distributed]'",
}
_NODES = ("shape_library", "planner", "executor", "tendon_driver", "visualizer")
_DISCOVERY_S = 6.0  # discovery is repeated every 3 s, and the first try can be lost


def doctor(
    robot: RobotOption = "fr3_pcc",
    port: Annotated[
        str | None, typer.Option(help="The servos' serial device, which must then be there.")
    ] = None,
    namespace: Annotated[str, typer.Option(help="Where to look for the nodes.")] = "",
    network: Annotated[
        bool, typer.Option("--network", help="Look beyond this computer, as ROS is set up to.")
    ] = False,
) -> None:
    """Check the installation, the computer, the serial port and the nodes. Nothing moves."""
    problems = _report(_packages())
    problems += _report(_attempt("computer", _computer()))
    problems += _report(_port(port))
    problems += _report(_attempt("robot", _robot(robot)))
    problems += _report(_attempt("nodes", _nodes(namespace, network)))
    print(f"{problems} problem(s)." if problems else "No problems.")
    raise typer.Exit(1 if problems else 0)


def _report(findings: Iterator[Finding]) -> int:
    problems = 0
    for level, subject, detail in findings:
        print(f"{level:8}{subject:20} {detail}", flush=True)
        problems += level == "PROBLEM"
    return problems


def _attempt(subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except (FTLError, ImportError) as error:
        yield Finding("PROBLEM", subject, str(error))


def _packages() -> Iterator[Finding]:
    yield Finding("ok", "python", f"{sys.version.split()[0]} at {sys.executable}")
    for name, fix in _REQUIRED.items():
        try:
            yield Finding("ok", name, str(getattr(import_module(name), "__version__", "")))
        except ImportError as error:
            yield Finding("PROBLEM", name, f"{error}. Fix: {fix}")
    for name, use in _OPTIONAL.items():
        yield (
            Finding("ok", name, "") if find_spec(name) else Finding("note", name, f"missing; {use}")
        )


def _computer() -> Iterator[Finding]:
    yield from Computer.here().findings()


def _port(port: str | None) -> Iterator[Finding]:
    found = sorted(Path("/dev").glob("ttyUSB*")) if port is None else [Path(port)]
    if not found:
        yield Finding("note", "serial port", "no USB adapter. Plug in the U2D2, or give --port.")
    for device in found:
        latency = Path("/sys/bus/usb-serial/devices", device.resolve().name, "latency_timer")
        if not device.is_char_device():
            yield Finding("PROBLEM", str(device), "is no serial device. Check the cable and name.")
        elif not os.access(device, os.R_OK | os.W_OK):
            fix = "Run 'sudo usermod -aG dialout $USER' and log in again."
            yield Finding("PROBLEM", str(device), f"may not be opened. {fix}")
        elif latency.is_file() and (milliseconds := int(latency.read_text())) > 1:
            fix = f"Run 'echo 1 | sudo tee {latency}'."
            yield Finding("PROBLEM", str(device), f"waits {milliseconds} ms on each read. {fix}")
        else:
            yield Finding("ok", str(device), "can be opened; 'ftl servos scan' lists its servos")


def _robot(name: str) -> Iterator[Finding]:
    from ftl_planner_ros.arm.machine import Machine
    from ftl_planner_ros.robot.robot import Robot

    robot = Robot.from_config(name)
    joints = Machine(robot).joint_names if robot.config.arm else robot.tendons.names
    yield Finding("ok", "robot", f"{robot.name}: {robot.length_m:g} m, {len(joints)} joints")


def _nodes(namespace: str, network: bool) -> Iterator[Finding]:
    from rcl_interfaces.srv import ListParameters

    from ftl_planner_ros.bringup.loopback import confine_to_loopback
    from ftl_planner_ros.nodes.client import Client
    from ftl_planner_ros.ros.calls import spin_for
    from ftl_planner_ros.srv import PlanFTL

    if not network:
        confine_to_loopback()
    with Client(namespace, _DISCOVERY_S) as client:
        node = client.node
        services = {n: node.create_client(ListParameters, f"{n}/list_parameters") for n in _NODES}
        planner = node.create_client(PlanFTL, "plan_ftl")
        deadline = time.monotonic() + _DISCOVERY_S
        while time.monotonic() < deadline:
            spin_for(node, 0.05)
            if all(service.service_is_ready() for service in (planner, *services.values())):
                break
        found = {
            n: s.call_async(ListParameters.Request())
            for n, s in services.items()
            if s.service_is_ready()
        }
        deadline = time.monotonic() + _DISCOVERY_S
        while time.monotonic() < deadline and not all(call.done() for call in found.values()):
            spin_for(node, 0.05)
        where = f"{node.get_namespace()} on domain {os.environ.get('ROS_DOMAIN_ID') or 0}"
        for name in _NODES:
            if name not in found:
                fix = "Start it with 'ftl up' or a launch file; for another computer add --network."
                yield Finding("note", name, f"is not in {where}. {fix}")
            elif not found[name].done():
                yield Finding(
                    "PROBLEM", name, "does not answer. Let it finish starting, or restart it."
                )
            elif name == "planner" and not planner.service_is_ready():
                yield Finding("PROBLEM", name, "has no library yet. Start shape_library.")
            elif name == "executor" and not (status := client.status()).ready:
                yield Finding("PROBLEM", name, f"is not ready. {status.message}")
            else:
                yield Finding("ok", name, "answers")

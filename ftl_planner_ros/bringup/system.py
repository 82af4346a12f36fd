"""Which nodes make up the system. The launch files and `ftl up` both start them from here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.ros.backends import check_backend


@dataclass(frozen=True)
class NodeSpec:
    """`module` is below ftl_planner_ros and has a main(). Its last part names the node."""

    module: str
    parameters: dict[str, Any]

    @property
    def name(self) -> str:
        return self.module.rpartition(".")[2]


def planning_nodes(
    robot: str, library: str = "", scene: str = "", backend: str = ""
) -> list[NodeSpec]:
    load_config(robot)  # a bad robot file is reported once, before anything starts
    load_scene(scene)
    check_backend(backend or "builtin")
    return [
        NodeSpec("nodes.shape_library", {"robot": robot, "library": library}),
        NodeSpec("nodes.planner", {"robot": robot} | _given(scene=scene, backend=backend)),
        NodeSpec("nodes.visualizer", {"robot": robot}),
    ]


def hardware_nodes(
    robot: str, library: str, port: str, scene: str = "", backend: str = ""
) -> list[NodeSpec]:
    """All but the arm's own driver. An empty `port` leaves it to the driver's settings."""
    if load_config(robot).arm is None:
        raise InvalidOptionError(f"Robot '{robot}' has no arm to move. Choose one that has.")
    return [
        *planning_nodes(robot, library, scene, backend),
        NodeSpec("nodes.tendon_driver", {"robot": robot} | _given(port=port)),
        NodeSpec("nodes.executor", {"robot": robot} | _given(scene=scene)),
    ]


def simulation_nodes(
    robot: str, library: str, folder: Path, patient: bool = True, scene: str = "", backend: str = ""
) -> list[NodeSpec]:
    """The hardware's nodes on simulated hardware; for a robot with no arm, the planning nodes.

    `folder` lives as long as the simulation. It takes the serial port and the nodes' records, so
    that a simulation neither reads nor overwrites those of a real robot. Simulated hardware
    stalls whenever the computer is busy, so `patient` allows it more than real hardware.
    """
    if load_config(robot).arm is None:
        return planning_nodes(robot, library, scene, backend)
    port = str(folder / "servos")
    changes: dict[str, dict[str, Any]] = {
        "tendon_driver": {"state_dir": str(folder), "zero_on_start": True},
        "executor": {"state_dir": str(folder)},
    }
    if patient:
        changes["tendon_driver"]["reply_timeout_s"] = 0.08
        changes["executor"] |= {"state_timeout_s": 0.5, "max_clock_offset_s": 0.1}
        changes["executor"]["tip_tolerance_m"] = 0.03
    return [
        NodeSpec("sim.sim_arm", {"robot": robot}),
        NodeSpec("sim.sim_servos", {"robot": robot, "port": port}),
        *(
            NodeSpec(node.module, node.parameters | changes.get(node.name, {}))
            for node in hardware_nodes(robot, library, port, scene, backend)
        ),
    ]


def _given(**values: str) -> dict[str, str]:
    """An empty value must not override what a settings file says."""
    return {name: value for name, value in values.items() if value}

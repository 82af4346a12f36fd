"""Which nodes make up the system. The launch files and `ftl up` both start them from here."""

from pathlib import Path
from typing import Any, Literal

from ftl_planner_ros.arm.description import machine_urdf
from ftl_planner_ros.arm.model import Arm
from ftl_planner_ros.bringup.mock_arm import mock_arm
from ftl_planner_ros.bringup.specs import NodeSpec, Spec
from ftl_planner_ros.bringup.state_publisher import has_state_publisher, state_publisher
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.robot.tendons import Tendons
from ftl_planner_ros.ros.backends import check_backend
from ftl_planner_ros.ros.parameters import state_root
from ftl_planner_ros.servos import defaults

ArmKind = Literal["real", "mock", "simulated"]
FRANKA_SETUP = NodeSpec("nodes.franka_setup", {})
VIEWER = NodeSpec("nodes.viewer", {"browser": True})


def planning_nodes(
    robot: str, library: str = "", scene: str = "", backend: str = ""
) -> list[NodeSpec]:
    load_config(robot)  # a bad robot file is reported once, before anything starts
    load_scene(scene)
    check_backend(backend or "builtin")
    return [
        NodeSpec("nodes.shape_library", {"robot": robot, "library": library}),
        NodeSpec("nodes.planner", {"robot": robot} | _given(scene=scene, backend=backend)),
        NodeSpec("nodes.visualizer", {"robot": robot} | _given(scene=scene)),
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
        NodeSpec("nodes.executor", {"robot": robot} | _given(scene=scene, backend=backend)),
    ]


def simulation_nodes(
    robot: str,
    library: str,
    folder: Path,
    patient: bool = True,
    scene: str = "",
    backend: str = "",
    real_controller: bool = False,
    twin: dict[str, Any] | None = None,
) -> list[Spec]:
    """The hardware's nodes on simulated hardware; for a robot with no arm, the planning nodes.

    `folder` lives as long as the simulation. `real_controller` takes ros2_control for `sim_arm`.
    `twin` has the parameters of a twin, which then takes the place of `sim_servos`.
    """
    if load_config(robot).arm is None and twin is None:
        return [*planning_nodes(robot, library, scene, backend)]
    nodes = hardware_nodes(robot, library, "", scene, backend)
    arm: ArmKind = "mock" if real_controller else "simulated"
    specs = with_stand_ins(nodes, folder, arm=arm, servos=True, patient=patient)
    if twin is None:
        return specs
    return [
        NodeSpec("sim.twin", s.parameters | twin) if s.name == "sim_servos" else s for s in specs
    ]


def with_stand_ins(
    nodes: list[NodeSpec],
    folder: Path,
    *,
    arm: ArmKind,
    servos: bool,
    patient: bool = True,
) -> list[Spec]:
    """`nodes`, with something simulated in the place of the arm, the servos or both.

    `folder` takes the serial port and the records, so that a simulation neither reads nor
    overwrites those of a real robot. Simulated hardware stalls whenever the computer is busy, so
    with none that is real, `patient` forgives longer silences. It forgives no error of position.
    """
    robot = next(node for node in nodes if node.name == "executor").parameters["robot"]
    config, port = load_config(robot), str(folder / "servos")
    assert config.arm is not None
    added: list[Spec] = []
    changes: dict[str, dict[str, Any]] = {"executor": {}, "tendon_driver": {}}
    if arm == "mock":
        added += mock_arm(Arm(config.arm), folder)
    elif arm == "simulated":
        added.append(NodeSpec("sim.sim_arm", {"robot": robot}))
        if has_state_publisher():
            added.append(state_publisher(machine_urdf(Arm(config.arm))))
    frames = "robot_state_publisher" if has_state_publisher() else "visualizer"
    changes["visualizer"] = {"arm_frames": "driver" if arm == "real" else frames}
    if servos and arm != "real":  # while either half is real, so is the way in
        changes["executor"]["state_dir"] = str(folder)
        # Apart, so that they never crowd a real robot's out.
        changes["executor"]["log_dir"] = str(state_root() / "simulated_logs")
    if servos:
        count = len(Tendons(config).names)
        added.append(NodeSpec("sim.sim_servos", {"robot": robot, "port": port}))
        changes["tendon_driver"] = {
            "state_dir": str(folder),
            "zero_on_start": True,
            # The simulated servos' wiring, whatever a settings file says of the real ones'.
            "port": port,
            "baud_rate": defaults.BAUD_RATE,
            "ids": list(range(1, count + 1)),
            "directions": [1] * count,
            "spool_radius_m": defaults.SPOOL_RADIUS_M,
        }
    if patient and servos and arm != "real":
        changes["tendon_driver"]["reply_timeout_s"] = 0.08
        changes["executor"] |= {
            "state_timeout_s": 0.5,
            "heartbeat_timeout_s": 0.5,
            "max_clock_offset_s": 0.1,
        }
    return [*added, *(NodeSpec(n.module, n.parameters | changes.get(n.name, {})) for n in nodes)]


def _given(**values: str) -> dict[str, str]:
    """An empty value must not override what a settings file says."""
    return {name: value for name, value in values.items() if value}

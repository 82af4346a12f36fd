"""The whole system on simulated hardware, started and ready, for `ftl up` and its like."""

import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ftl_planner_ros.bringup.loopback import confine_to_loopback
from ftl_planner_ros.bringup.processes import NodeProcesses
from ftl_planner_ros.bringup.specs import Spec
from ftl_planner_ros.bringup.system import VIEWER, simulation_nodes
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.ros.calls import spin_for
from ftl_planner_ros.ros.messages import LATCHED
from ftl_planner_ros.srv import PlanFTL

_DISCOVERY_S = 0.5
_START_TIMEOUT_S = 900.0  # a first start compiles the planner and builds a library
_REAL_NODES = ("executor", "tendon_driver", "controller_manager")


class Simulation(NamedTuple):
    processes: NodeProcesses
    client: Client
    nodes: list[Spec]


@contextmanager
def simulation(
    robot: str,
    library: str = "",
    namespace: str = "",
    *,
    quiet: bool = False,
    patient: bool = True,
    scene: str = "",
    backend: str = "",
    real_controller: bool = False,
    view: bool = False,
    twin: dict[str, Any] | None = None,
    registration: str = "",
) -> Iterator[Simulation]:
    """Confines this process to loopback, and makes SIGTERM and SIGHUP end it as Ctrl-C does."""
    confine_to_loopback()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ftl-simulation-")))
        nodes = simulation_nodes(
            robot, library, folder, patient, scene, backend, real_controller, twin
        )
        if view:
            nodes.append(VIEWER)
        for node in nodes:
            if node.name == "executor" and registration:
                node.parameters["registration"] = str(Path(registration).expanduser().absolute())
        client = stack.enter_context(Client(namespace))
        require_free_namespace(client)
        processes = stack.enter_context(NodeProcesses(namespace, quiet=quiet))
        _start(processes, nodes)
        _wait_until_ready(client, processes)
        yield Simulation(processes, client, nodes)


def require_free_namespace(client: Client) -> None:
    """Goals for the simulation would reach a real robot in the same namespace too."""
    time.sleep(_DISCOVERY_S)
    for name, namespace in client.node.get_node_names_and_namespaces():
        if name in _REAL_NODES and namespace == client.node.get_namespace():
            raise NotReadyError(
                f"A node '{name}' already runs in the namespace {namespace}. Stop it, or choose "
                "another --namespace or ROS_DOMAIN_ID."
            )


def _start(processes: NodeProcesses, nodes: list[Spec]) -> None:
    """The driver once its port is there, or it would complain."""
    drivers = [node for node in nodes if node.name == "tendon_driver"]
    processes.start(node for node in nodes if node not in drivers)
    while not all(Path(driver.parameters["port"]).exists() for driver in drivers):
        processes.check()
        time.sleep(0.05)
    processes.start(drivers)


def _wait_until_ready(client: Client, processes: NodeProcesses) -> None:
    node = client.node
    statuses = [ExecutorStatus(ready="executor" not in processes.processes)]
    listener = node.create_subscription(ExecutorStatus, "executor/status", statuses.append, LATCHED)
    planner = node.create_client(PlanFTL, "plan_ftl")
    deadline = time.monotonic() + _START_TIMEOUT_S
    while not (statuses[-1].ready and planner.service_is_ready()):
        processes.check()
        if time.monotonic() > deadline:
            raise NotReadyError(f"The nodes did not get ready. {statuses[-1].message}")
        spin_for(node, 0.05)
    node.destroy_subscription(listener)
    node.destroy_client(planner)

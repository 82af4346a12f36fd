"""`ftl stop` and `ftl recover`: the commands for when something has gone wrong."""

from ftl_planner_ros.cli.options import NamespaceOption
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.ros.names import checked_namespace
from ftl_planner_ros.ros.stop_socket import request_stop

_TIMEOUT_S = 5.0
_READY_S = 2.0


def stop(namespace: NamespaceOption = "") -> None:
    """Stop both halves and hold: along the path if an executor answers, or else at once."""
    request_stop(namespace)  # before ROS is loaded
    stop_over_dds(namespace)


def stop_over_dds(namespace: str) -> None:
    """Another computer's executor hears only this, so it loads no more than it needs."""
    from ftl_planner_ros.ros.calls import new_context
    from ftl_planner_ros.ros.control.stopping import stop_robot

    context = new_context()
    try:
        print(stop_robot(checked_namespace(namespace), context))
    finally:
        context.try_shutdown()


def recover(namespace: NamespaceOption = "") -> None:
    """Make the arm and the servos ready again after a fault. Nothing moves."""
    from ftl_planner_ros.nodes.client import Client
    from ftl_planner_ros.ros.calls import wait_until

    with Client(namespace, _TIMEOUT_S) as client:
        if not client.recover(on_step=lambda step: print(step, flush=True)):
            print("Neither half had a fault to clear.")
        if not wait_until(client.node, lambda: client.status().ready, _READY_S):
            raise NotReadyError(f"The robot is still not ready. {client.status().message}")
        inserted = client.status().inserted
        print("Ready. Go on with 'ftl execute --resume' or '--retract'." if inserted else "Ready.")

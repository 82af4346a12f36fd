"""Sets a Franka's collision thresholds, then exits. The arm takes them only before it is driven."""

from typing import Any

from rclpy.node import Node

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.calls import call
from ftl_planner_ros.ros.parameters import Parameter
from ftl_planner_ros.ros.runtime import run_once

PARAMETERS = {
    "collision_torques_nm": Parameter(
        [], "For each joint, the outside torque that trips a reflex.", items=float
    ),
    "collision_wrench": Parameter(
        [],
        "The same for three forces (N) and torques (Nm) at the flange. "
        "With both lists empty, the arm keeps its thresholds.",
        items=float,
    ),
}
_SERVICE = "service_server/set_full_collision_behavior"
_CONNECTING_S = 60.0


def thresholds(found: dict[str, Any]) -> dict[str, list[float]]:
    """The fields of the service's request; none if the arm is to keep its own."""
    if not any(found[name] for name in PARAMETERS):
        return {}
    fields: dict[str, list[float]] = {}
    for name, kind, count in (
        ("collision_torques_nm", "torque", 7),
        ("collision_wrench", "force", 6),
    ):
        values = list(found[name])
        if len(values) != count or not all(0 < value <= 100 for value in values):
            raise InvalidOptionError(
                f"'{name}' is {values}. Give {count} values above 0 and up to 100."
            )
        # The lower ones only flag a contact; the upper ones stop the arm.
        for bound in ("lower", "upper"):
            fields |= {
                f"{bound}_{kind}_thresholds_{p}": values for p in ("acceleration", "nominal")
            }
    return fields


def set_thresholds(node: Node) -> None:
    if not (fields := thresholds(parameters.declare(node, PARAMETERS))):
        node.get_logger().warning("The settings give no collision thresholds, so none is set.")
        return
    from franka_msgs.srv import SetFullCollisionBehavior

    request = SetFullCollisionBehavior.Request(**fields)
    response = call(node, SetFullCollisionBehavior, _SERVICE, request, _CONNECTING_S)
    if not response.success:
        raise NotReadyError(
            f"The arm refused its collision thresholds ({response.error}). Open its brakes, "
            "release its stop button, and launch again."
        )
    node.get_logger().info("The arm's collision thresholds are set.")


def main() -> None:
    run_once("franka_setup", set_thresholds)

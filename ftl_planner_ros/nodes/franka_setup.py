"""Readies a Franka for its controller, then exits: out of Reflex mode, with its thresholds set."""

from typing import Any

from rclpy.node import Node

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.control import franka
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


def prepare_arm(node: Node) -> None:
    """Returns only if the arm has the user's thresholds, or none were given.

    The launch starts the arm's controller on that condition. `ftl recover` needs the launch, so
    a reflex that is left from an earlier one must be cleared here.
    """
    log = node.get_logger()
    if not (fields := thresholds(parameters.declare(node, PARAMETERS))):
        log.warning("The settings give no collision thresholds, so none is set.")
        _try_to_clear_error(node)
        return
    if (refusal := franka.send_thresholds(node, fields, _CONNECTING_S)) is not None:
        log.warning(f"The arm refused its collision thresholds ({refusal}). Clearing its error.")
        _try_to_clear_error(node)
        refusal = franka.send_thresholds(node, fields, _CONNECTING_S)
    if refusal is not None:
        raise NotReadyError(
            f"The arm refused its collision thresholds ({refusal}). Open its brakes, release its "
            "stop button, clear any error that Desk shows, and launch again."
        )
    log.info("The arm's collision thresholds are set.")


def _try_to_clear_error(node: Node) -> None:
    try:
        franka.clear_error(node, _CONNECTING_S)
    except NotReadyError as error:
        node.get_logger().warning(str(error))


def main() -> None:
    run_once("franka_setup", prepare_arm)

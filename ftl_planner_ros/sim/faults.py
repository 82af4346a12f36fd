"""The service through which simulated hardware is told to fail."""

from collections.abc import Callable

from rclpy.node import Node

from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.srv import SimulateFault


def serve_faults(node: Node, service: str, fail: Callable[[str, int, float], None]) -> None:
    def serve(
        request: SimulateFault.Request, response: SimulateFault.Response
    ) -> SimulateFault.Response:
        try:
            fail(request.fault, request.index, request.amount)
        except FTLError as error:
            response.message = str(error)
        else:
            response.success = True
        return response

    node.create_service(SimulateFault, service, serve)

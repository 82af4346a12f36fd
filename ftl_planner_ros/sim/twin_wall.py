"""Gives the twin the wall of the executor's route."""

import numpy as np
from rclpy.node import Node

from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.stored import lumen_from_message
from ftl_planner_ros.msg import ExecutorStatus, PlannedMotion
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.ros.messages import LATCHED


class TwinWall:
    """The body feels the latest run's wall for as long as the executor counts it as inserted.

    A lumen has no outside, so an approach or a free move that passed its mouth would be caught
    in it. Those feel nothing.
    """

    def __init__(self, node: Node, body: TwinBody) -> None:
        self._node, self._body = node, body
        self._lumen: Lumen | None = None
        self._inserted = False
        for count in (2, 1000):  # short and long centrelines have a kernel each
            line_m = np.linspace([0, 0, 0], [0, 0, 1], count)
            _warm_up(Lumen(line_m, vertices_m=np.eye(3), faces=np.array([[0, 1, 2]])))
        node.create_subscription(PlannedMotion, "executor/motion", self._on_motion, LATCHED)
        node.create_subscription(ExecutorStatus, "executor/status", self._on_status, LATCHED)

    def _on_motion(self, motion: PlannedMotion) -> None:
        try:
            self._lumen = lumen_from_message(motion.lumen)
        except FTLError as error:
            self._lumen = None
            self._node.get_logger().warning(f"The twin feels no wall. {error}")
        if self._lumen:
            _warm_up(self._lumen)
        self._set_wall()

    def _on_status(self, status: ExecutorStatus) -> None:
        if status.inserted != self._inserted:
            self._inserted = status.inserted
            self._set_wall()

    def _set_wall(self) -> None:
        self._body.set_wall(self._lumen if self._inserted else None)


def _warm_up(lumen: Lumen) -> None:
    """A first query loads kernels and builds a tree, which must not hold up a moving robot."""
    lumen.clearances_m(lumen.centreline_m[0] + np.linspace([0, 0, 0], [0, 0, 0.01], 3), 0.0)

"""The twin's node alone, with the test in the place of the arm and the executor."""

import numpy as np
import pytest
from geometry_msgs.msg import PolygonStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.msg import ExecutorStatus, PlannedMotion
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.messages import LATCHED, points_from_messages

from helpers.motions import HOME, MACHINE
from helpers.ros_harness import running

pytestmark = pytest.mark.processes
RADIUS_M = MACHINE.robot.config.body_radius_m
# Around the straight robot's last 40 mm, and 15 mm to its side.
LINE_M = transform(MACHINE.base_poses(HOME[None])[0], np.array([[0, 0.015, 0.15], [0, 0.015, 0.3]]))
WALL = Lumen(LINE_M, np.full(2, RADIUS_M + 0.003))


@pytest.mark.parametrize("contact", [True, False])
def test_it_feels_the_latest_runs_wall_while_inserted_unless_told_not_to(tmp_path, contact):
    with running(
        NodeSpec("sim.twin", {"port": str(tmp_path / "bus"), "contact": contact})
    ) as graph:
        node = graph.node
        forces = graph.listen(Float64, "twin/wall_force")
        shapes = graph.listen(PolygonStamped, "twin/true_shape")
        arm = node.create_publisher(JointState, "sim_arm/true_states", 1)
        motion = node.create_publisher(PlannedMotion, "executor/motion", LATCHED)
        status = node.create_publisher(ExecutorStatus, "executor/status", LATCHED)
        node.create_timer(0.01, lambda: arm.publish(JointState(position=HOME[:7].tolist())))

        def gap_m():
            return WALL.clearances_m(
                points_from_messages(shapes[-1].polygon.points), RADIUS_M
            ).min()

        def assert_stays_free():
            first = len(forces)
            graph.wait_until(lambda: shapes and len(forces) > first + 8)
            assert not any(force.data for force in forces[first:]) and gap_m() < -0.005

        motion.publish(PlannedMotion(lumen=lumen_to_message(WALL)))
        assert_stays_free()
        status.publish(ExecutorStatus(inserted=True))
        if not contact:
            assert_stays_free()
            return
        graph.wait_until(lambda: forces[-1].data > 0.05 and gap_m() > -0.0005)
        motion.publish(PlannedMotion())  # a run that has no wall
        graph.wait_until(lambda: forces[-1].data == 0 and gap_m() < -0.005)

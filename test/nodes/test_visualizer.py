"""The markers, from a visualizer in another process."""

import time

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.common import share_path
from ftl_planner_ros.msg import PlannedMotion
from ftl_planner_ros.ros import messages
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES

from helpers.motions import HOME, MACHINE, REACH
from helpers.ros_harness import running

pytestmark = pytest.mark.processes


def planned(steps):
    positions = np.linspace(HOME, HOME + REACH, steps)
    return PlannedMotion(
        tip_path=messages.points_to_messages(MACHINE.tips(positions)),
        base_poses=messages.poses_to_messages(MACHINE.base_poses(positions)),
        clarke=messages.doubles(MACHINE.robot.tendons.clarke(positions[:, 7:])),
        step_times=messages.doubles(np.linspace(0, 1, steps)),
    )


def named(array, name):
    return [marker for marker in array.markers if marker.ns == name]


def tip(marker):
    return messages.points_from_messages(marker.points)[-1]


def test_the_topics_of_the_rviz_file_carry_the_plan_the_preview_and_the_live_shape():
    displays = yaml.safe_load(share_path("config", "ftl.rviz").read_text())["Visualization Manager"]
    still, moving = (item["Topic"]["Value"] for item in displays["Displays"] if "Topic" in item)
    target = MACHINE.tips(np.array([HOME + REACH]))[0]
    with running(NodeSpec("nodes.visualizer", {"shape_count": 10})) as graph:
        plans = graph.node.create_publisher(PlannedMotion, "last_plan", messages.LATCHED)
        early = graph.listen(MarkerArray, still, messages.LATCHED)
        plans.publish(planned(30))
        graph.wait_until(lambda: early)
        shapes = named(early[0], "shapes")
        assert len(shapes) == 10 and shapes[0].color.b > 0.9 > 0.2 > shapes[-1].color.b
        assert tip(shapes[-1]) == pytest.approx(target) == tip(named(early[0], "path")[0])
        assert len(named(early[0], "base_frames")[0].points) == 60
        assert {marker.header.frame_id for marker in early[0].markers} == {"fr3_link0"}

        plans.publish(PlannedMotion())  # is survived
        graph.wait_until(lambda: "Cannot draw" in graph.output())
        plans.publish(planned(4))
        graph.wait_until(lambda: len(early) == 2)
        late = graph.listen(MarkerArray, still, messages.LATCHED)
        graph.wait_until(lambda: late)
        assert late[0].markers[0].action == Marker.DELETEALL and len(named(late[0], "shapes")) == 4

        frames = graph.listen(MarkerArray, moving)
        outputs = [
            graph.node.create_publisher(JointState, t, 1) for t in (ARM_STATES, TENDON_STATES)
        ]

        def live_and_moving():
            for output in outputs:
                output.publish(messages.joint_state(MACHINE.joint_names, time.time(), HOME + REACH))
            previews = {tuple(tip(named(frame, "preview")[0])) for frame in frames}
            return len(previews) > 1 and named(frames[-1], "live")

        assert tip(graph.wait_until(live_and_moving)[0]) == pytest.approx(target)

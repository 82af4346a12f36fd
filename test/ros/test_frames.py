"""Frames as the nodes use them."""

from importlib.util import find_spec

import numpy as np
import pytest
from std_msgs.msg import Header

from ftl_planner_ros.errors import UnknownFrameError
from ftl_planner_ros.robot.config import PoseConfig
from ftl_planner_ros.ros.clock import now_s
from ftl_planner_ros.ros.frames import Frames
from ftl_planner_ros.ros.messages import to_time

from helpers.motions import MACHINE
from helpers.ros_harness import running

_CT = PoseConfig(xyz_m=(1, 2, 3), rpy_rad=(0, 0, np.pi / 2))
_CT_MATRIX = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]])


@pytest.fixture(scope="module")
def graph():
    with running() as graph:
        config = MACHINE.robot.config.model_copy(update={"frames": {"ct": _CT}})
        graph.frames = Frames(graph.node, "fr3_link0", config)
        yield graph


def test_frames_come_from_the_robot_file_and_an_unknown_one_says_where_it_was_sought(graph):
    assert graph.frames.arm_from(Header(frame_id="ct")) == pytest.approx(_CT_MATRIX)
    with pytest.raises(UnknownFrameError, match=r"Unknown frame 'camera'.*robot file.*tf2"):
        graph.frames.arm_from(Header(frame_id="camera"))


@pytest.mark.skipif(find_spec("tf2_ros") is None, reason="tf2_ros is not installed")
def test_frames_come_from_tf2_unless_they_are_stale(graph):
    import tf2_ros
    from geometry_msgs.msg import Quaternion, TransformStamped, Vector3

    broadcaster = tf2_ros.TransformBroadcaster(graph.node)

    def answer(child, age_s):
        message = TransformStamped(child_frame_id=child)
        message.header = Header(frame_id="fr3_link0", stamp=to_time(now_s(graph.node) - age_s))
        message.transform.translation = Vector3(x=1.0, y=2.0, z=3.0)
        message.transform.rotation = Quaternion(z=0.5**0.5, w=0.5**0.5)
        broadcaster.sendTransform(message)
        try:
            return [graph.frames.arm_from(Header(frame_id=child))]
        except UnknownFrameError as error:
            return [] if "tf2 says" in str(error) else [str(error)]

    assert graph.wait_until(lambda: answer("fresh", -60), 20)[0] == pytest.approx(_CT_MATRIX)
    assert "s old" in graph.wait_until(lambda: answer("stale", 60), 20)[0]

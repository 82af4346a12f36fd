"""Frames as the nodes use them."""

import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest
from std_msgs.msg import Header

from ftl_planner_ros.bringup.specs import Program
from ftl_planner_ros.bringup.system import planning_nodes
from ftl_planner_ros.errors import UnknownFrameError
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.robot.config import PoseConfig
from ftl_planner_ros.ros.frames import Frames
from ftl_planner_ros.ros.messages import to_time

from helpers.folders import HELPERS
from helpers.motions import MACHINE
from helpers.ros_harness import PATIENCE_S, running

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


_TF2 = pytest.mark.skipif(find_spec("tf2_ros") is None, reason="tf2_ros is not installed")


@_TF2
@pytest.mark.processes
def test_waypoints_in_a_frame_that_is_static_moving_stale_or_missing():
    """Through the planner's service, with upstream's own broadcasters in other processes."""
    words = "--x 0.5 --z 0.4 --yaw 1.5707963267948966 --frame-id fr3_link0 --child-frame-id bench"
    static = Program("tf2_ros", "static_transform_publisher", arguments=tuple(words.split()))
    path = np.array([[0, -0.1, 0.05], [0, -0.14, 0.05]])
    in_arm_frame = np.array([[0.6, 0, 0.45], [0.64, 0, 0.45]])
    with (
        running(*planning_nodes("fr3_pcc"), static) as graph,
        Client(graph.namespace, PATIENCE_S) as client,
    ):

        def entry(frame, stamp_s=0.0):
            answer = client.plan(path, header=Header(frame_id=frame, stamp=to_time(stamp_s)))
            return MACHINE.tips(np.array([answer.trajectory.points[0].positions]))[0]

        assert entry("bench") == pytest.approx(in_arm_frame[0], abs=1e-6)
        with pytest.raises(RequestError, match=r"Unknown frame 'cart'.*tf2 says"):
            entry("cart")
        command = [sys.executable, HELPERS / "moving_frame.py"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as cart:
            try:
                cart.stdout.readline()
                time.sleep(1.0)
                for ahead_s in (-0.5, 0.0, 0.15):  # the last has yet to be broadcast
                    stamp_s = time.time() + ahead_s
                    lift_m = 0.05 * np.sin(stamp_s)
                    assert entry("cart", stamp_s) == pytest.approx(
                        in_arm_frame[0] + [0, 0, lift_m], abs=1e-4
                    )
                lift_m = 0.05 * np.sin(time.time())
                assert entry("cart")[2] == pytest.approx(0.45 + lift_m, abs=0.01)
            finally:
                cart.kill()
        time.sleep(1.1)
        with pytest.raises(RequestError, match="s old; the limit is 1 s"):
            entry("cart")

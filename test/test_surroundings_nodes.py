"""Scenes and frames as the nodes use them."""

from importlib.util import find_spec

import numpy as np
import pytest
from motions import HOME, MACHINE, REACH, line
from ros_harness import running
from scenes import ball, write_scene
from std_msgs.msg import Header
from test_supervision import Scene as ScriptedRobot

from ftl_planner_ros.arm.backend import BuiltInBackend
from ftl_planner_ros.arm.scene import load_scene
from ftl_planner_ros.errors import CollisionError, UnknownFrameError
from ftl_planner_ros.execution.conductor import Conductor
from ftl_planner_ros.nodes.frames import Frames
from ftl_planner_ros.nodes.messages import now_s, to_time
from ftl_planner_ros.nodes.system import simulation_nodes
from ftl_planner_ros.robot.config import PoseConfig

_CT = PoseConfig(xyz_m=(1, 2, 3), rpy_rad=(0, 0, np.pi / 2))
_CT_MATRIX = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]])


@pytest.fixture(scope="module")
def graph():
    with running() as graph:
        config = MACHINE.robot.config.model_copy(update={"frames": {"ct": _CT}})
        graph.frames = Frames(graph.node, "fr3_link0", config)
        yield graph


def test_the_executor_sends_nothing_if_its_approach_would_collide(tmp_path):
    away = HOME + np.eye(16)[0]
    post = ball(MACHINE.base_poses((HOME + away)[None] / 2)[0, :3, 3], 0.02)
    backend = BuiltInBackend(MACHINE, load_scene(write_scene(tmp_path, {"post": post})))
    robot = ScriptedRobot(tmp_path)
    conductor = Conductor(robot.halves, robot.insertion, 1.0, backend)
    with pytest.raises(CollisionError, match=r"On the approach, .* obstacle 'post'"):
        for _ in conductor.run(line(away, REACH, 2.0), approach=True):
            robot.now_s += 0.01
    assert not robot.arm.orders and not robot.tendons.orders and robot.insertion.record is None


def test_the_scene_reaches_the_planner_and_the_executor(tmp_path):
    scene = str(write_scene(tmp_path, {}))
    for given, expected in ((scene, {"planner": scene, "executor": scene}), ("", {})):
        nodes = simulation_nodes("fr3_pcc", "", tmp_path, scene=given)
        assert {n.name: n.parameters["scene"] for n in nodes if "scene" in n.parameters} == expected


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

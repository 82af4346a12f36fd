"""What rviz's configuration subscribes to, from a visualizer in another process."""

import re
import time
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from ftl_planner_ros.api import Planner
from ftl_planner_ros.arm.description import TIP_FRAME, UNIT_LINK
from ftl_planner_ros.bringup.specs import NodeSpec
from ftl_planner_ros.common import share_path
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.msg import ExecutorStatus, PlannedMotion, Refusal
from ftl_planner_ros.ros import messages
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.ros.display.reports import Reporter
from ftl_planner_ros.ros.lumens import lumen_to_message

from helpers.motions import BENT, HOME, MACHINE, REACH
from helpers.planners import moved
from helpers.ros_harness import running
from helpers.scenes import ball, small_library, write_cube, write_scene

pytestmark = pytest.mark.processes
_RVIZ = yaml.safe_load(share_path("config", "ftl.rviz").read_text())["Visualization Manager"]
SCENE, PLAN, MOTION = (item["Topic"]["Value"] for item in _RVIZ["Displays"] if "Topic" in item)
DESCRIPTION = _RVIZ["Displays"][1]["Description Topic"]["Value"]
NERVE_M = [0.66, 0.0, 0.45]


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


def points(marker):
    return messages.points_from_messages(marker.points)


def tip(marker):
    return points(marker)[-1]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visualizer")
    write_cube(folder / "cube.stl", 100)
    part = {"mesh": {"file": "cube.stl", "units": "mm"}, "pose": {"xyz_m": [0.7, 0.2, 0.3]}}
    scene = write_scene(folder, {"part": part, "nerve": ball(NERVE_M, 0.01, keep_out=True)})
    robot = folder / "robot.yaml"
    robot.write_text("version: 1\nextends: fr3_pcc\nframes: {phantom: {xyz_m: [0.6, 0, 0.4]}}\n")
    parameters = {"shape_count": 10, "scene": str(scene), "robot": str(robot)}
    with running(NodeSpec("nodes.visualizer", parameters)) as graph:
        topics = ARM_STATES, TENDON_STATES
        graph.states = [graph.node.create_publisher(JointState, topic, 1) for topic in topics]
        yield graph


def stand_at(graph, positions):
    for output in graph.states:
        output.publish(messages.joint_state(MACHINE.joint_names, time.time(), positions))


def first(graph, kind, topic):
    heard = graph.listen(kind, topic, messages.LATCHED)
    return graph.wait_until(lambda: heard)[0]


def test_each_obstacle_is_drawn_at_its_pose_and_those_to_keep_out_of_apart(graph):
    scene = first(graph, MarkerArray, SCENE)
    (part,), (nerve,) = named(scene, "obstacles"), named(scene, "keep_out")
    corners_m = moved(messages.poses_from_messages([part.pose])[0], points(part))
    assert np.abs(corners_m - [0.7, 0.2, 0.3]) == pytest.approx(np.full((36, 3), 0.05))
    assert messages.points_from_messages([nerve.pose.position])[0] == pytest.approx(NERVE_M)
    assert nerve.scale.x == pytest.approx(0.02) and nerve.color != part.color
    assert {marker.text for marker in named(scene, "names")} == {"part", "nerve"}


def test_the_plan_the_preview_and_the_live_shape_are_drawn(graph):
    target = MACHINE.tips(np.array([HOME + REACH]))[0]
    plans = graph.node.create_publisher(PlannedMotion, "last_plan", messages.LATCHED)
    early = graph.listen(MarkerArray, PLAN, messages.LATCHED)
    (clearing,) = graph.wait_until(lambda: early).pop().markers  # of an earlier system's picture
    assert clearing.action == Marker.DELETEALL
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
    late = graph.listen(MarkerArray, PLAN, messages.LATCHED)
    graph.wait_until(lambda: late)
    assert late[0].markers[0].action == Marker.DELETEALL and len(named(late[0], "shapes")) == 4

    frames = graph.listen(MarkerArray, MOTION)
    graph.wait_until(lambda: len({tuple(tip(named(f, "preview")[0])) for f in frames}) > 1)
    live = graph.wait_until(lambda: stand_at(graph, HOME + REACH) or named(frames[-1], "live"))[0]
    assert tip(live) == pytest.approx(target)
    assert live.scale.x == 2 * MACHINE.robot.config.body_radius_m


def test_a_refusal_shows_the_colliding_pair_and_the_place(graph, tmp_path):
    scene = write_scene(tmp_path, {"nerve": ball(NERVE_M, 0.01, keep_out=True)})
    with pytest.raises(CollisionError) as refusal:
        Planner(MACHINE.robot, small_library(), scene=scene).plan([[0.6, 0, 0.45], [0.7, 0, 0.45]])
    drawn = graph.listen(MarkerArray, PLAN, messages.LATCHED)
    Reporter(graph.node, "fr3_link0", "unused").refusal(refusal.value, Refusal())
    (culprit,) = graph.wait_until(lambda: drawn and named(drawn[-1], "colliding"))
    assert messages.points_from_messages([culprit.pose.position])[0] == pytest.approx(NERVE_M)
    words, _, place = named(drawn[-1], "refusal")[:3]
    assert "nerve" in words.text and np.linalg.norm(tip(place) - NERVE_M) < 0.025


def test_the_wall_is_sent_with_the_course_and_the_clearance_with_each_frame(graph):
    plans, frames = (
        graph.listen(MarkerArray, PLAN, messages.LATCHED),
        graph.listen(MarkerArray, MOTION),
    )
    positions, node = np.linspace(HOME, HOME + REACH, 20), graph.node
    wall = lumen_to_message(Lumen(MACHINE.tips(positions), np.full(20, 0.02)))
    executor = Reporter(node, "fr3_link0", "executor/motion")
    statuses = node.create_publisher(ExecutorStatus, "executor/status", messages.LATCHED)
    statuses.publish(ExecutorStatus(inserted=True))
    executor.motion(PlannedMotion(positions=messages.doubles(positions), lumen=wall), None)

    def readout():
        stand_at(graph, positions[10])
        return frames and [m.text for m in named(frames[-1], "clearance") if "mm" in m.text]

    assert graph.wait_until(readout)[0].startswith("Model's clearance: ")
    assert not named(frames[-1], "lumen") and len(named(frames[-1], "live")[0].colors) > 1
    executor.refusal(RuntimeError("It jams."), Refusal(code="TENDON_FAULT", from_executor=True))
    graph.wait_until(lambda: any("jams" in m.text for m in named(plans[-1], "refusal")))
    words, stem = named(plans[-1], "refusal")
    assert re.match(r"Goal failed at \d\d:\d\d:\d\d \(TENDON_FAULT\)", words.text)
    assert points(stem)[0] == pytest.approx(MACHINE.tips(positions)[10])
    (drawn,) = named(plans[-1], "lumen")
    assert drawn.type == Marker.TRIANGLE_LIST and drawn.color.a < 0.5


def test_the_frames_lead_to_the_tip_until_a_driver_publishes_the_arms(graph):
    urdf = first(graph, String, "robot_description").data
    assert urdf == first(graph, String, DESCRIPTION).data
    links = ElementTree.fromstring(urdf).findall("link")
    assert {"fr3_link3", UNIT_LINK} <= {
        link.get("name") for link in links if link.findall("visual")
    }
    moving, fixed = graph.listen(TFMessage, "tf"), first(graph, TFMessage, "tf_static")
    tree = {}

    def pose(frame):
        if frame == "fr3_link0":
            return np.eye(4)
        parent, own = tree[frame].header.frame_id, tree[frame].transform
        step = np.eye(4)
        step[:3, :3] = Rotation.from_quat([getattr(own.rotation, k) for k in "xyzw"]).as_matrix()
        step[:3, 3] = own.translation.x, own.translation.y, own.translation.z
        return pose(parent) @ step

    def arrived():
        stand_at(graph, HOME + BENT)
        tree.update({t.child_frame_id: t for m in [fixed, *moving[-1:]] for t in m.transforms})
        tip_m = MACHINE.tips(np.array([HOME + BENT]))[0]
        return TIP_FRAME in tree and np.allclose(pose(TIP_FRAME)[:3, 3], tip_m)

    graph.wait_until(arrived)
    assert {link.get("name") for link in links} <= {"fr3_link0", *tree}
    assert pose("phantom")[:3, 3] == pytest.approx([0.6, 0, 0.4])

    theirs = graph.node.create_publisher(String, "robot_description", messages.LATCHED)
    theirs.publish(String(data=MACHINE.arm.urdf))
    moving, fixed = graph.listen(TFMessage, "/tf"), first(graph, TFMessage, "/tf_static")
    graph.wait_until(lambda: stand_at(graph, HOME) or moving)
    ours = {item.child_frame_id for message in (fixed, *moving) for item in message.transforms}
    assert {TIP_FRAME, UNIT_LINK, "phantom"} <= ours and not any("fr3" in name for name in ours)

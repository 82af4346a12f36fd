"""The planner and the executor beside a running move_group."""

import signal

import numpy as np
import pytest
from sensor_msgs.msg import JointState

from ftl_planner_ros.bringup.specs import find_program
from ftl_planner_ros.bringup.system import simulation_nodes
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.backends import has_moveit
from ftl_planner_ros.ros.calls import wait_until
from ftl_planner_ros.ros.messages import trajectory_from_message

from helpers.motions import HOME, MACHINE
from helpers.ros_harness import PATIENCE_S, running
from helpers.scenes import ARC, ball_gaps_m, body_gaps_m

_THERE = has_moveit() and find_program("moveit_ros_move_group", "move_group")
pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not _THERE, reason="moveit_py or move_group is not installed"),
]
if _THERE:
    from moveit_msgs.msg import AttachedCollisionObject

    from helpers.move_group import (
        ROOT_BELOW_M,
        apply,
        ball_object,
        move_group,
        removal,
        slab_object,
    )

PATH = ARC[:7]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """With an obstacle on the path from before the nodes start."""
    folder = tmp_path_factory.mktemp("moveit")
    robot = folder / "robot.yaml"
    robot.write_text(
        f"version: 1\nextends: fr3_pcc\nframes: {{floor: {{xyz_m: [0, 0, -{ROOT_BELOW_M}]}}}}\n"
    )
    with running(move_group()) as graph:
        apply(graph, ball_object("early", PATH[-1], 0.005))
        graph.start(*simulation_nodes(str(robot), "", folder, backend="moveit"))
        with Client(graph.namespace, 90) as client:
            assert wait_until(client.node, lambda: client.status().ready, PATIENCE_S)
            yield graph, client


def test_the_planner_starts_from_its_scene_and_follows_every_change(lab):
    graph, client = lab
    with pytest.raises(RequestError, match=r"the continuum robot .* MoveIt's object 'early'"):
        client.plan(PATH)
    apply(graph, removal("early"))
    assert client.plan(PATH).trajectory.points
    apply(graph, ball_object("block", PATH[0] - [0.26, 0, 0], 0.05))
    with pytest.raises(RequestError, match=r"the actuation unit .* MoveIt's object 'block'"):
        client.plan(PATH)
    apply(graph, removal("block"))
    # What lies at the entry is what the robot enters, and so is what says so.
    apply(
        graph,
        ball_object("phantom", PATH[0] + [0.03, 0, 0], 0.03),
        ball_object("enter it", PATH[-1], 0.005),
    )
    assert client.plan(PATH).trajectory.points
    apply(graph, removal("phantom"), removal("enter it"))


def test_what_the_arm_carries_is_checked_too(lab):
    graph, client = lab
    lamp = AttachedCollisionObject(link_name="fr3_link8")
    lamp.object = ball_object("lamp", [0, 0, -0.3], 0.02, "fr3_link8")
    apply(graph, ball_object("roof", [0.3, 0, 1.75], 0.95), carried=[lamp])
    with pytest.raises(RequestError, match=r"object 'lamp' collides with MoveIt's object 'roof'"):
        client.plan(PATH, start_state=JointState(position=HOME.tolist()))
    apply(graph, removal("roof"), carried=[AttachedCollisionObject(object=removal("lamp"))])
    apply(graph, removal("lamp"))


@pytest.mark.parametrize("kind", ["box", "cylinder", "cone", "mesh", "plane"])
def test_each_kind_of_shape_blocks_the_path_only_where_it_is(lab, kind):
    graph, client = lab
    for gap_m in (0.03, 0.0):
        apply(graph, slab_object(kind, PATH[-1] + [gap_m, 0, 0]))
        try:
            refusal = "" if client.plan(PATH).trajectory.points else "no trajectory"
        except RequestError as error:
            refusal = str(error)
        apply(graph, removal(kind))
        assert f"object '{kind}'" in refusal if gap_m == 0 else not refusal


def test_the_executor_checks_it_too_and_runs_a_plans_approach_as_one(lab):
    graph, client = lab
    beside = PATH + np.array([-0.05, 0.3, 0])
    start = JointState(position=HOME.tolist())
    straight = trajectory_from_message(client.plan(beside, start_state=start).approach)
    centre = MACHINE.tips(straight.evenly(3))[1]
    old = client.plan(beside, start_state=start)
    apply(graph, ball_object("post", centre, 0.02))
    with pytest.raises(RequestError, match="MoveIt's object 'post'"):
        client.move(old.approach)
    plan = client.plan(beside, start_state=start)
    dense = trajectory_from_message(plan.approach).evenly(400)
    assert min(gaps(dense, centre, 0.02).min() for gaps in (ball_gaps_m, body_gaps_m)) > 0.004
    client.move(plan.approach)
    assert not client.status().inserted
    apply(graph, removal("post"), ball_object("late", beside[-1], 0.005))
    with pytest.raises(RequestError, match="MoveIt's object 'late'"):
        client.execute(plan.trajectory)
    apply(graph, removal("late"))
    assert client.execute(plan.trajectory).insertion_depth > 0.05
    apply(graph, ball_object("behind", beside[0] - [0.26, 0, 0], 0.05))
    assert client.retract().insertion_depth == 0
    apply(graph, removal("behind"))


def test_it_is_the_only_one_that_speaks_for_the_scene(lab):
    node = lab[0].node
    speakers = node.get_publishers_info_by_topic(f"/{lab[0].namespace}/monitored_planning_scene")
    assert not [speaker.node_name for speaker in speakers if speaker.node_name.startswith("ftl")]


@pytest.mark.parametrize("name", ["planner", "executor"])
def test_ctrl_c_ends_the_node_cleanly(lab, name):
    process = lab[0].processes.processes.pop(name)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0 and "Traceback" not in lab[0].output()

"""The executor with each form of a tracker's messages, from a publisher that sees the true tip."""

import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseStamped, TransformStamped
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage

from ftl_planner_ros.api import Lumen
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.messages import to_time
from ftl_planner_ros.tracking.run_file import read_run

from helpers.motions import HOME, MACHINE, REACH, insertion, line
from helpers.rig import Goal, Result

OFF_M, LATE_S = np.array([0, 0.006, 0]), 0.15
FORMS = {
    "point": ({}, PointStamped, "tracker/tip", qos_profile_sensor_data),
    "pose": ({"tracker_pose_topic": "mocap/pose"}, PoseStamped, "mocap/pose", 10),
    "tf": ({"tracker_tf_frame": "sensor_1"}, TFMessage, "/tf", 10),
}


@contextmanager
def tracker(rig, form, late_s=LATE_S):
    """The robot misses its model by OFF_M, and each sample is sent `late_s` after its stamp."""
    (_, kind, topic, qos), node, waiting = FORMS[form], rig.graph.node, []
    publisher = node.create_publisher(kind, topic, qos)

    def look():
        if not all(reader.newest() for reader in rig.readers):
            return
        item = TransformStamped(child_frame_id="sensor_1") if form == "tf" else kind()
        item.header.frame_id, item.header.stamp = "fr3_link0", to_time(time.time())
        place = item.transform.translation if form == "tf" else None
        place = place or getattr(item, "point", None) or item.pose.position
        place.x, place.y, place.z = (MACHINE.tips(rig.last_positions()[None])[0] + OFF_M).tolist()
        other = TransformStamped(header=item.header, child_frame_id="sensor_2")
        other.transform.translation.x = 1.0
        waiting.append((time.time(), TFMessage(transforms=[other, item]) if form == "tf" else item))
        while waiting and waiting[0][0] <= time.time() - late_s:
            publisher.publish(waiting.pop(0)[1])

    timer = node.create_timer(0.02, look)
    heard = []
    listener = node.create_subscription(PointStamped, "executor/measured_tip", heard.append, 1)
    try:
        rig.graph.wait_until(lambda: heard)  # the first sample waits for a kernel to load
        yield
    finally:
        node.destroy_subscription(listener)
        node.destroy_timer(timer)
        node.destroy_publisher(publisher)


def assert_measures_by_the_stamp(rig, form, **fields):
    with tracker(rig, form):
        result = rig.succeed(insertion(1.5), **fields)
    # By their arrival, the samples would be up to 9 mm further off.
    assert result.measured and "by the tracker" in result.message and rig.feedback[-1].measured
    assert result.mean_error == pytest.approx(0.006, abs=0.0012) and not rig.feedback[-1].correction
    return result


def whole_log(rig, result):
    """The log's thread writes its end a moment after the result has been sent."""
    path = Path(result.log)
    rig.graph.wait_until(lambda: path.read_bytes().count(result.message.encode()))
    return read_run(path)


def test_a_tracker_is_measured_by_and_logged_and_its_absence_is_told(rig):
    before = rig.positions()
    refused = rig.do(insertion(), correct=True)
    assert refused.error_code == Result.NO_TRACKER and "tracker/tip" in refused.message
    assert rig.positions() == pytest.approx(before, abs=1e-6)
    wall = Lumen(MACHINE.tips(insertion().positions), np.full(41, 0.02))
    log = Path(assert_measures_by_the_stamp(rig, "point", lumen=lumen_to_message(wall)).log)
    forces = rig.graph.node.create_publisher(Float64, "twin/wall_force", 1)
    timer = rig.graph.node.create_timer(0.05, lambda: forces.publish(Float64(data=0.25)))
    out = rig.succeed(command=Goal.RETRACT)
    rig.graph.node.destroy_timer(timer)
    rig.graph.node.destroy_publisher(forces)
    assert np.median(read_run(log).errors_m) == pytest.approx(0.006, abs=0.0012)
    assert not rig.feedback[-1].measured and out.insertion_depth == 0
    assert log.name.endswith("_run.mcap") and out.log.endswith("_retract.mcap")
    run = whole_log(rig, out)
    assert run.lumen.centreline_m.tolist() == wall.centreline_m.tolist()
    assert run.robot_config == MACHINE.robot.config and run.wall_force_n == 0.25
    assert not run.bodies.by_tracker.any() and run.bodies.true_m is None
    model_m = MACHINE.backbones(run.bodies.positions)[:, ::2]
    assert run.bodies.estimated_m == pytest.approx(model_m, abs=0.001)


def test_a_correction_puts_the_measured_tip_on_the_target(rig):
    rig.set("executor", approach_speed=0.6)
    with tracker(rig, "point", 0.03):
        result = rig.succeed(insertion(3.0), correct=True)
    target_m = MACHINE.tips(np.array([HOME + REACH]))[0]
    assert np.linalg.norm(MACHINE.tips(rig.positions()[None])[0] + OFF_M - target_m) < 0.001
    assert result.mean_error < 0.002
    bodies = whole_log(rig, result).bodies
    seen_m = MACHINE.tips(bodies.positions[-1:])[0] + OFF_M
    assert bodies.by_tracker[bodies.depths_m > 0].all()
    assert bodies.estimated_m[-1, -1] == pytest.approx(seen_m, abs=0.001)
    assert {"align", "follow"} <= {feedback.phase for feedback in rig.feedback}
    rig.retract()
    rig.succeed(line(HOME, 0.0, 0.1), approach=True)


def test_a_free_move_is_no_insertion_and_an_insertion_is_no_free_move(rig):
    aside = np.eye(16)[0] * 0.08
    assert rig.trigger("executor/reset").success  # or it would keep clear of the last entry
    assert rig.succeed(line(HOME, aside, 1.0), command=Goal.FREE_MOVE).insertion_depth == 0
    assert rig.positions()[0] == pytest.approx(0.08, abs=0.005)
    rig.succeed(line(HOME + aside, -aside, 1.0), command=Goal.FREE_MOVE)
    assert rig.do(insertion(), command=Goal.FREE_MOVE).error_code == Result.INVALID_GOAL
    rig.succeed(line(HOME, REACH / 5, 0.8))
    refused = rig.do(line(HOME + REACH / 5, aside, 1.0), command=Goal.FREE_MOVE)
    assert refused.error_code == Result.INSERTED
    rig.retract()


@pytest.mark.parametrize("form", ["pose", "tf"])
def test_a_parameter_takes_a_pose_or_a_frame_instead(rig, form):
    """Last, since it leaves the executor deaf to tracker/tip."""
    rig.graph.processes.stop("executor")
    rig.restart("executor", **FORMS[form][0])
    assert_measures_by_the_stamp(rig, form)
    rig.retract()

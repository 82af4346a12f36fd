"""`execute_ftl` between real processes: goals that run, goals that are refused, and cancelling."""

import time
from dataclasses import replace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from sensor_msgs.msg import JointState

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.msg import Lumen
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.messages import to_seconds, trajectory_to_message

from helpers.commands import ftl
from helpers.motions import HOME, MACHINE, REACH, insertion, line
from helpers.rig import ARM, TENDONS, Goal, Result

ASIDE = np.eye(16)[0] * 0.1


def changed(change, **fields):
    message = trajectory_to_message(replace(insertion(), **fields))
    change(message)
    return message


def with_value(field, value, point=7):
    return changed(lambda message: getattr(message.points[point], field).__setitem__(3, value))


def test_malformed_goals_are_refused_with_a_reason_and_nothing_moves(rig):
    names, times_s = MACHINE.joint_names, insertion().times_s
    line_m = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0]
    tube, torn = Lumen(centreline=line_m, radii=[0.1] * 2), Lumen(centreline=line_m, faces=[7])
    bad = [
        (None, {}, Result.INVALID_GOAL, "0 points"),
        (insertion().select(names[:7]), {}, Result.INVALID_GOAL, "lacks ['tendon_1'"),
        (replace(insertion(), joint_names=("x", *names[1:])), {}, Result.INVALID_GOAL, "['x']"),
        (insertion().select([*names, names[2]]), {}, Result.INVALID_GOAL, "repeats"),
        (changed(lambda m: m.points[5].positions.pop()), {}, Result.INVALID_GOAL, "Point 5 has 15"),
        (with_value("positions", np.nan), {}, Result.INVALID_GOAL, "nan in the positions"),
        (with_value("accelerations", np.inf), {}, Result.INVALID_GOAL, "fr3_joint4"),
        (with_value("velocities", 0.01, -1), {}, Result.INVALID_GOAL, "at the end"),
        (replace(insertion(), times_s=times_s[::-1]), {}, Result.INVALID_GOAL, "must increase"),
        (replace(insertion(), times_s=times_s - 1), {}, Result.INVALID_GOAL, "from -1"),
        (with_value("positions", 1e308), {}, Result.LIMIT_EXCEEDED, "range"),
        (line(HOME, np.eye(16)[9] * 0.02, 9.0), {}, Result.LIMIT_EXCEEDED, "tendon_3"),
        (insertion(0.2), {}, Result.LIMIT_EXCEEDED, "Slow the motion down"),
        (insertion(), {"speed": 2.0}, Result.INVALID_GOAL, "speed is 2"),
        (insertion(), {"command": 9}, Result.INVALID_GOAL, "Unknown command"),
        (insertion(), {"command": Goal.RETRACT}, Result.INVALID_GOAL, "take neither"),
        (insertion(), {"depth": 0.01}, Result.INVALID_GOAL, "Only RETRACT"),
        (None, {"command": Goal.RETRACT, "depth": np.nan}, Result.INVALID_GOAL, "depth is nan"),
        (None, {"command": Goal.RETRACT, "depth": -0.01}, Result.INVALID_GOAL, "depth is -0.01"),
        (None, {"command": Goal.RETRACT, "depth": 0.01}, Result.INVALID_GOAL, "is outside"),
        (line(HOME + ASIDE, REACH, 2.0), {}, Result.NOT_AT_START, "fr3_joint1 is 0.1 rad"),
        (line(HOME + ASIDE * 0.18, REACH, 2.0), {}, Result.NOT_AT_START, "The tip is 11"),
        (insertion(), {"machine_fingerprint": "0f"}, Result.WRONG_ROBOT, "another robot"),
        (line(HOME, np.r_[REACH[:7], [0.006] * 9], 3.0), {}, Result.LIMIT_EXCEEDED, "compress"),
        (insertion(), {"lumen": torn}, Result.INVALID_GOAL, "The lumen has a mesh without"),
        (None, {"command": Goal.RETRACT, "lumen": tube}, Result.INVALID_GOAL, "Only RUN"),
        (None, {"command": Goal.RESUME}, Result.NOTHING_TO_RESUME, "unfinished"),
    ]
    before = rig.positions()
    for trajectory, fields, code, words in bad:
        result = rig.do(trajectory, **fields)
        assert (result.error_code, words in result.message) == (code, True), result.message
    rig.assert_reported(result, "NOTHING_TO_RESUME")
    assert rig.positions() == pytest.approx(before, abs=1e-6)


def test_names_in_any_order_feedback_and_retracting_by_a_reversed_trajectory(rig):
    trajectory = insertion(1.2).select(MACHINE.joint_names[::-1])
    result = rig.succeed(trajectory, machine_fingerprint=MACHINE.robot.config.machine_fingerprint())
    rig.assert_arrives()
    assert result.insertion_depth == pytest.approx(0.0515, abs=0.001)
    progress, depths = np.array([(f.progress, f.insertion_depth) for f in rig.feedback]).T
    assert progress[0] < 0.1 and progress[-1] > 0.8 and min(np.diff(progress)) >= 0
    assert depths[-1] > 0.045 and min(np.diff(depths)) >= 0
    assert 0 < max(f.tracking_error for f in rig.feedback) < 0.01

    status = rig.graph.wait_until(lambda: rig.statuses[-1].positions and rig.statuses[-1], 10)
    assert tuple(status.joint_names) == MACHINE.joint_names and not any(status.offsets)
    assert status.positions == pytest.approx(HOME + REACH, abs=1e-9)

    refusal = rig.do(insertion(), approach=True)
    assert refusal.error_code == Result.INSERTED and "Retract first" in refusal.message
    assert rig.succeed(trajectory.reversed(), approach=True).insertion_depth == 0
    rig.graph.wait_until(lambda: not rig.statuses[-1].inserted, 10)
    assert not rig.statuses[-1].positions


def test_an_approach_can_be_stopped_and_resumed(rig):
    rig.set("executor", approach_speed=0.5)
    handle = rig.under_way(line(HOME + 2 * ASIDE, REACH / 4, 0.6), 0.05, approach=True)
    assert rig.feedback[-1].phase == "approach"
    handle.cancel_goal_async()
    result = rig.result(handle)
    assert (result.error_code, result.insertion_depth) == (Result.CANCELED, 0)
    rig.succeed(command=Goal.RESUME)
    assert rig.positions() == pytest.approx(HOME + 2 * ASIDE + REACH / 4, abs=1e-3)
    assert rig.trigger("executor/reset").success
    rig.succeed(line(HOME, 0 * REACH, 0.05), approach=True)


def test_cancel_slows_both_halves_along_the_path_and_resume_finishes(rig):
    # Mock hardware is wherever its controller puts it.
    topic = "sim_arm/commands" if "sim_arm" in rig.specs else "franka/joint_states"
    setpoints = rig.graph.listen(JointState, topic, 1000)
    first_status = len(rig.statuses)
    handle = rig.under_way(insertion(3.0), 0.2)
    busy = rig.do(insertion())
    assert busy.error_code == Result.BUSY and not rig.trigger("executor/reset").success
    moving = [status.insertion_depth for status in rig.statuses[first_status:]]
    assert 0 < busy.insertion_depth < 0.05 and 0 < max(moving) < 0.05  # the goal ends at 0.0515
    handle.cancel_goal_async()
    assert rig.result(handle).error_code == Result.CANCELED
    assert handle.answer.result().status == GoalStatus.STATUS_CANCELED
    arm, tendons = rig.commanded_shares()
    assert 0.1 < arm < 0.95 and tendons == pytest.approx(arm, abs=0.01)
    at_rest_s = time.time()  # a busy listener is behind a broadcaster at 1 kHz
    rig.graph.wait_until(lambda: to_seconds(setpoints[-1].header.stamp) > at_rest_s)
    # An abrupt stop from 0.07 rad/s or more, within a cycle, would show as 7 rad/s².
    setpoints = setpoints[:: 1 if "sim_arm" in rig.specs else 20]
    times_s = np.array([to_seconds(m.header.stamp) for m in setpoints])
    speeds = np.diff([m.position[1] for m in setpoints]) / np.diff(times_s)
    accelerations = 2 * np.diff(speeds) / (times_s[2:] - times_s[:-2])
    assert speeds.max() > 0.05 and np.abs(accelerations).max() < MACHINE.limits.acceleration[1]
    rig.graph.node.destroy_subscription(list(rig.graph.node.subscriptions)[-1])

    rig.succeed(command=Goal.RESUME)
    rig.assert_arrives()
    rig.succeed(insertion(1.0).reversed())
    rig.assert_reported(busy, "BUSY")  # and neither the cancel nor a success since


def test_the_client_cancels_raises_and_retracts(rig):
    with Client(rig.graph.namespace) as client:

        def stop_early(feedback):
            if feedback.insertion_depth > 0.003:
                client.cancel()

        with pytest.raises(RequestError) as stop:
            client.execute(trajectory_to_message(insertion(1.0)), speed=0.4, on_feedback=stop_early)
        assert (stop.value.code, stop.value.error_code) == ("CANCELED", Result.CANCELED)
        assert client.status().insertion_depth == stop.value.answer.insertion_depth > 0.002
        command = "execute", "--retract", "--to", "2mm", "--yes", "--namespace"
        assert "is 2.0 mm deep" in ftl(*command, rig.graph.namespace)
        with pytest.raises(InvalidOptionError, match="are the executor's"):
            client.go_on(np.eye(3), start_depth=0.01)
        with pytest.raises(InvalidOptionError, match="--to goes with --retract"):
            ftl("execute", "--resume", "--to", "2mm")
        assert client.retract().insertion_depth == 0


def test_pulls_within_their_travel_that_bend_too_far_are_refused(rig):
    pulls = MACHINE.robot.tendons.pulls(np.array([0.01, 0, 0, 0, 0, 0]))
    result = rig.do(line(HOME, np.r_[np.zeros(7), pulls], 3.0))
    assert result.error_code == Result.LIMIT_EXCEEDED and "segment 1 by 2.22 rad" in result.message


def test_a_second_arm_in_the_namespace_stops_goals(rig):
    second = rig.graph.node.create_publisher(JointState, "franka/joint_states", 1)
    rig.graph.wait_until(lambda: "Two arms" in rig.statuses[-1].message, 30)
    assert rig.do(insertion()).error_code == Result.NOT_READY
    rig.graph.node.destroy_publisher(second)
    rig.wait_until_ready()


@pytest.mark.parametrize("cause", ["cancel", "tendon fault", "cancel before the start"])
def test_ten_stops_and_resumes_add_no_error_to_a_loaded_arm(rig, cause):
    if "sim_arm" in rig.specs:
        rig.fail("sim_arm", "load", 0, 0.27)  # the tip stands 3.4 mm low
    rig.set("executor", start_delay_s=0.1 if cause != "cancel before the start" else 0.4)
    motion, direction = insertion(8.0), REACH[:7] / np.linalg.norm(REACH[:7])
    rig.settled(TENDONS)  # from the last test; 0.1 mm of a pull is 4 mm at the tip
    for count in range(10):
        handle = rig.send(command=Goal.RESUME) if count else rig.send(motion)
        least = 1 if cause == "cancel before the start" else 6
        rig.while_running(handle, lambda least=least: len(rig.feedback) >= least)
        rig.driver("hold") if cause == "tendon fault" else handle.cancel_goal_async()
        assert rig.result(handle).error_code in (Result.CANCELED, Result.TENDON_FAULT)
        moved = rig.setpoint(ARM) - HOME[:7]
        assert np.abs(moved - (moved @ direction) * direction).max() < 2e-5
        assert max(feedback.tracking_error for feedback in rig.feedback) < 0.006
    rig.fail("sim_arm", "none")
    rig.set("executor", start_delay_s=0.2)
    here = np.r_[rig.setpoint(ARM), rig.setpoint(TENDONS)]
    rig.succeed(line(here, HOME - here, 1.0))
    rig.retract()

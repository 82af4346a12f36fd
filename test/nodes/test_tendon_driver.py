"""The two trajectory servers on their own: the simulated arm's rules, and the driver's services."""

import signal
import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus as RosStatus
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTolerance
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState

from ftl_planner_ros.execution.motion.controller import GoalStatus, TrajectoryCommand
from ftl_planner_ros.physics.spool import TENSION_PER_TICK
from ftl_planner_ros.ros.control.remote_controller import RemoteController
from ftl_planner_ros.ros.control.states import ARM_STATES
from ftl_planner_ros.ros.messages import to_duration, to_seconds, to_time

from helpers.motions import HOME, MACHINE, REACH, insertion, line
from helpers.rig import ARM, TENDONS, Goal, Result
from helpers.servos import TICK_M

Codes = FollowJointTrajectory.Result


def go_home(rig, half):
    here = rig.positions()
    assert rig.result(rig.order(half, line(here, HOME - here, 0.4))).error_code == 0


def stamped(offset_s):
    return lambda goal: setattr(goal.trajectory.header, "stamp", to_time(time.time() + offset_s))


@pytest.mark.parametrize("half", [ARM, TENDONS])
def test_what_the_real_controller_rejects_is_rejected(rig, half):
    flaws = [
        lambda goal: goal.trajectory.joint_names.pop(),
        lambda goal: goal.trajectory.points.clear(),
        lambda goal: goal.trajectory.points[-1].velocities.__setitem__(0, 4e-7),
        lambda goal: goal.trajectory.points.append(goal.trajectory.points[-1]),
        lambda goal: goal.trajectory.points[3].velocities.pop(),
        lambda goal: goal.trajectory.points[3].positions.pop(),
        stamped(-10),
    ]
    assert not any(rig.order(half, insertion(), flaw).accepted for flaw in flaws)


def test_the_driver_also_rejects_what_would_harm_the_tendons(rig):
    pull = np.r_[np.zeros(15), 1.0]
    goals = [
        (line(HOME, np.nan * pull, 1.0), stamped(0.5)),
        (line(HOME, 0.02 * pull, 5.0), stamped(0.5)),
        (line(HOME, 0.01 * pull, 0.3), stamped(0.5)),
        (line(HOME, 0.01 * pull, 60.0), stamped(-30)),  # would jump into the middle
    ]
    assert not any(rig.order(TENDONS, *goal).accepted for goal in goals)


def test_the_arm_cancels_replaces_and_leads_in_as_the_real_controller_does(rig):
    replaced = rig.order(ARM, insertion(30.0))
    # With a future stamp it does not wait in place, but heads for the first point.
    leading = rig.order(ARM, line(HOME + REACH, 0, 1.0), stamped(3.0))
    assert rig.result(replaced).error_code == Codes.INVALID_GOAL
    rig.graph.wait_until(lambda: rig.measure(ARM)[1] > HOME[1] + 0.005, 10)
    leading.cancel_goal_async()
    assert rig.result(leading).error_code == Codes.SUCCESSFUL
    assert leading.answer.result().status == RosStatus.STATUS_CANCELED
    go_home(rig, ARM)


@pytest.mark.parametrize(
    ("field", "name", "code"),
    [
        ("path_tolerance", "fr3_joint2", Codes.PATH_TOLERANCE_VIOLATED),
        ("goal_tolerance", "fr3_joint2", Codes.GOAL_TOLERANCE_VIOLATED),
        ("path_tolerance", "misspelt", Codes.SUCCESSFUL),  # back to the defaults, which check none
    ],
)
def test_the_arms_tolerances(rig, field, name, code):
    rig.needs_simulated_arm()

    def tolerate(goal):
        getattr(goal, field).append(JointTolerance(name=name, position=0.01))
        goal.goal_time_tolerance = to_duration(0.1)

    rig.fail("sim_arm", "jam", 1)
    assert rig.result(rig.order(ARM, line(HOME, REACH / 4, 0.4), tolerate)).error_code == code
    rig.fail("sim_arm", "none")
    go_home(rig, ARM)


def test_a_goal_that_a_hung_half_accepts_after_the_cancel_does_not_run(rig):
    names, processes = MACHINE.arm.joint_names, rig.graph.processes.processes
    process = processes.get("sim_arm") or processes["ros2_control_node"]
    arm = RemoteController(rig.graph.node, "arm", "", names, "fr3_arm_controller", ARM_STATES)
    rig.graph.wait_until(lambda: not arm.obstacle(), 30)
    process.send_signal(signal.SIGSTOP)
    try:
        arm.send(
            TrajectoryCommand(
                insertion().select(names), time.monotonic() + 20, *np.ones((2, 7)), 1.0
            )
        )
        arm.cancel()
        rig.graph.spin_for(0.1)
        assert arm.status == GoalStatus.SENT
    finally:
        process.send_signal(signal.SIGCONT)
    rig.graph.wait_until(lambda: arm.status == GoalStatus.CANCELED, 15)


@pytest.mark.parametrize("crossing", [False, True])
def test_an_abort_counts_though_the_next_order_of_its_motion_is_accepted(rig, crossing):
    names, loose = MACHINE.arm.joint_names, np.ones((2, 7))
    arm = RemoteController(rig.graph.node, "arm", "", names, "fr3_arm_controller", ARM_STATES)
    rig.graph.wait_until(lambda: not arm.obstacle(), 30)
    order = TrajectoryCommand(
        line(HOME, REACH / 4, 1.5).select(names), time.monotonic(), *loose, 1.0
    )
    arm.send(order._replace(path_tolerance=np.full(7, 1e-12)) if crossing else order)
    time.sleep(0.5)  # it hears nothing meanwhile, and so goes on with its slow-down
    arm.send(order._replace(continues=True))
    busy = (GoalStatus.SENT, GoalStatus.ACTIVE)
    rig.graph.wait_until(lambda: arm.status not in busy, 15)
    assert arm.status.name == ("OUT_OF_TOLERANCE" if crossing else "SUCCEEDED")
    arm.cancel()
    rig.graph.wait_until(lambda: arm.status not in busy, 15)
    assert arm.status.name == ("CANCELED" if crossing else "SUCCEEDED")
    go_home(rig, ARM)


def test_an_inserted_robot_is_not_zeroed_even_with_every_node_restarted(rig):
    def refused():
        answers = [rig.trigger(f"tendon_driver/{name}") for name in ("zero", "take_up_slack")]
        return all("may be inserted" in answer.message for answer in answers)

    rig.succeed(insertion(1.0))
    assert refused()
    rig.kill("executor")
    rig.kill("tendon_driver")
    killed_s = time.time()  # the old driver's last words may still be on their way
    rig.graph.start(rig.specs["tendon_driver"])
    rig.graph.wait_until(
        lambda: any(
            to_seconds(report.header.stamp) > killed_s and report.status[0].message == "Ready."
            for report in rig.diagnostics[-5:]
        )
    )
    assert refused()
    rig.restart("executor")
    rig.retract()
    rig.driver("zero")
    rig.succeed(line(HOME, np.r_[REACH[:7], np.zeros(9)], 1.0))
    rig.driver("allow_zero", "zero")
    assert refused()
    rig.retract()


def test_diagnostics(rig):
    assert float(rig.driver_values()["loop_rate_hz"]) > 0
    rig.graph.wait_until(lambda: len(rig.diagnostics[-1].status) == 10, 10)
    servo = {item.key: item.value for item in rig.diagnostics[-1].status[9].values}
    assert abs(float(servo.pop("load"))) < 0.06  # friction and noise
    assert servo == {"temperature_c": "35", "voltage_v": "11.1", "errors": "none"}


def test_release_and_deactivation_stop_a_motion_and_are_undone(rig):
    def change_state(transition):
        request = ChangeState.Request(transition=Transition(id=transition))
        assert rig.graph.call(ChangeState, "tendon_driver/change_state", request).success

    handle = rig.under_way(insertion(3.0), 0.1)
    assert "moving" in rig.trigger("tendon_driver/zero").message
    rig.driver("release")
    assert rig.result(handle).error_code == Result.TENDON_FAULT
    rig.driver("hold")
    handle = rig.under_way(command=Goal.RESUME, progress=0)
    change_state(Transition.TRANSITION_DEACTIVATE)
    assert "deactivated" in rig.result(handle).message
    assert "not active" in rig.trigger("tendon_driver/hold").message
    for name in ("CLEANUP", "CONFIGURE", "ACTIVATE"):
        change_state(getattr(Transition, f"TRANSITION_{name}"))
    rig.retract()


def test_taking_up_slack_zeroes_and_ctrl_c_stops_both_halves(rig):
    rig.driver("take_up_slack")
    assert rig.measure(TENDONS) == pytest.approx(np.zeros(9), abs=5e-5)
    truth = rig.graph.listen(JointState, "sim_servos/true_states")
    tensions = (
        TENSION_PER_TICK * np.array(rig.graph.wait_until(lambda: truth)[-1].position) / TICK_M
    )
    assert tensions == pytest.approx([0.04] * 9, abs=0.008)

    handle = rig.under_way(insertion(3.0), 0.1)
    result = rig.interrupt("tendon_driver", handle)
    assert result.error_code == Result.TENDON_FAULT and "told to exit" in result.message
    assert rig.measure(ARM)[1] < HOME[1] + 0.9 * REACH[1]

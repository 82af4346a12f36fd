"""Timing as the simulated hardware sees it: how the halves keep step, and how soon they stop."""

import os
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bench.tip_error import Recording, recording
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.calls import call, spin_for
from ftl_planner_ros.srv import SimulateFault
from ftl_planner_ros.trajectory.lines import straight_line
from ftl_planner_ros.trajectory.trajectory import Trajectory

# The simulator and its fault.
FAULTS = {
    "arm reflex": ("sim_arm", "reflex"),
    "arm states stop": ("sim_arm", "silent"),
    "servo silent": ("sim_servos", "silent"),
    "servo overload": ("sim_servos", "overload"),
    "servo restart": ("sim_servos", "restart"),
    "port lost": ("sim_servos", "unplug"),
}
_FTL = (sys.executable, "-P", "-c", "from ftl_planner_ros.cli.ftl import main; main()")
_SLOW_SPEED = 0.1  # so that the motion outlasts even a slow `ftl stop`
_CHANGE_OVER_S = 0.02
_CONTROLLERS = ("fr3_arm_controller", "tendon_driver")


def sweep(machine: Machine) -> Trajectory:
    """The first joint and the last tendon on one profile, so fast that a tick is about 1 ms."""
    start = np.r_[machine.arm.home, np.zeros(len(machine.robot.tendons.names))]
    end = start.copy()
    end[0] += 0.1
    bend = np.zeros(2 * len(machine.robot.config.segment_lengths_m))
    bend[-2:] = 0.0035, -0.006
    machine.split(end)[1][:] = machine.robot.tendons.pulls(bend)
    return straight_line(start, end, machine.limits.scaled(0.7, 0.7))


def command_skews_s(client: Client, outward: Trajectory, rounds: int) -> list[float]:
    """For each goal on the servo bus, how far in time it gets from the arm's equal setpoint.

    A goal counts from its arrival until the next one's, so at 100 Hz the best possible is 5 ms.
    """
    skews_s = []
    with recording(client.node, "sim_arm/commands", "sim_servos/commands") as heard:
        while not all(heard):
            spin_for(client.node, 0.05)
        for trajectory in (outward, outward.reversed()) * rounds:
            for messages in heard:
                messages.clear()
            client.execute(trajectory)
            (arm_s, arm), (goal_s, goal) = (_shares(Recording.of(messages)) for messages in heard)
            # Near its ends the profile is too flat to tell a time from a position.
            steep, rising = np.flatnonzero(abs(goal - 0.5) < 0.4), abs(arm - 0.5) < 0.49
            due_s = np.interp(goal[steep], arm[rising], arm_s[rising])
            skews_s += np.maximum(
                abs(goal_s[steep] - due_s), abs(goal_s[steep + 1] - due_s)
            ).tolist()
    call(client.node, Trigger, "executor/reset")  # the sweep is in free air
    return skews_s


def _shares(recorded: Recording) -> tuple[Any, Any]:
    first = recorded.positions[:, np.ptp(recorded.positions, axis=0).argmax()]
    return recorded.times_s, (first - first[0]) / (first[-1] - first[0])


class GoalEnds:
    """When each goal of the two halves began and ended, by their own clocks."""

    def __init__(self, node: Node) -> None:
        self._spans: dict[str, dict[bytes, list[float]]] = {name: {} for name in _CONTROLLERS}
        for name in _CONTROLLERS:
            node.create_subscription(
                GoalStatusArray,
                f"{name}/follow_joint_trajectory/_action/status",
                partial(self._on_status, name),
                QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
            )

    def forget(self) -> None:
        """Or a killed driver's goal would seem to run for ever."""
        for spans in self._spans.values():
            spans.clear()

    def stopped_s(self, time_s: float) -> list[float]:
        """For each half, when the goal that it ran at `time_s` ended. Infinite if it never did."""
        running = (
            [end_s for begin_s, end_s in spans.values() if begin_s <= time_s < end_s]
            for spans in self._spans.values()
        )
        return [min(ends_s, default=time_s) for ends_s in running]

    def last_stop_s(self, time_s: float) -> float:
        """The same for both, on through any slow-down. A killed driver's goal does not count."""
        arm_s, tendons_s = self.stopped_s(time_s)
        # A slow-down replaces both goals, but braking only the arm's.
        while self.stopped_s(tendons_s + _CHANGE_OVER_S)[1] > tendons_s + _CHANGE_OVER_S:
            arm_s, tendons_s = self.stopped_s(tendons_s + _CHANGE_OVER_S)
        return max(arm_s, tendons_s) if np.isfinite(tendons_s) else arm_s

    def _on_status(self, name: str, message: GoalStatusArray, info: dict[str, int]) -> None:
        time_s = 1e-9 * info["source_timestamp"]
        for goal in message.status_list:
            span = self._spans[name].setdefault(
                bytes(goal.goal_info.goal_id.uuid), [time_s, np.inf]
            )
            if goal.status > GoalStatus.STATUS_EXECUTING:
                span[1] = min(span[1], time_s)


def stop_delay_s(client: Client, ends: GoalEnds, trajectory: Trajectory, fault: str) -> float:
    """From the request for a fault until both halves were told to stop. Then it retracts."""
    simulator, name = FAULTS[fault]
    service = client.node.create_client(SimulateFault, f"{simulator}/simulate_fault")
    failed_s: list[float] = []

    def fail_midway(feedback: Any) -> None:
        if feedback.phase == "follow" and feedback.progress > 0.3 and not failed_s:
            failed_s.append(time.time())
            service.call_async(SimulateFault.Request(fault=name))

    try:
        client.execute(trajectory, approach=True, on_feedback=fail_midway)
    except RequestError:
        if not failed_s:
            raise
    else:
        raise NotReadyError(f"The fault '{fault}' did not stop the motion.")
    spin_for(client.node, 0.4)  # also lets a restarted servo boot
    client.node.destroy_client(service)
    call(client.node, SimulateFault, service.srv_name, SimulateFault.Request(fault="none"))
    client.recover()
    client.retract()
    call(client.node, Trigger, "executor/reset")
    return max(ends.stopped_s(failed_s[0])) - failed_s[0]


def stop_command_delay_s(client: Client, trajectory: Trajectory) -> float:
    """From starting `ftl stop` in a motion until the executor has taken the cancel.

    Then it retracts.
    """
    typed: list[tuple[float, subprocess.Popen]] = []
    canceling_s: list[float] = []
    # The ROS wheels start Python twice, unless this says that a parent has. A shell has not.
    environment = {k: v for k, v in os.environ.items() if k != "_ROS_WHEELS_BOOTSTRAP_COMPLETE"}

    def type_stop(feedback: Any) -> None:
        if feedback.phase == "follow" and not typed:
            command = [*_FTL, "stop", "--namespace", client.node.get_namespace()]
            now_s = time.time()
            # A session of its own, as in another terminal: Linux shares the processor by session.
            process = subprocess.Popen(
                command, env=environment, stdout=subprocess.DEVNULL, start_new_session=True
            )
            typed.append((now_s, process))

    def note(message: GoalStatusArray, info: dict[str, int]) -> None:
        if any(goal.status == GoalStatus.STATUS_CANCELING for goal in message.status_list):
            canceling_s.append(1e-9 * info["source_timestamp"])

    topic = "execute_ftl/_action/status"
    listener = client.node.create_subscription(GoalStatusArray, topic, note, 100)  # type: ignore[arg-type]
    try:
        client.execute(trajectory, approach=True, speed=_SLOW_SPEED, on_feedback=type_stop)
    except RequestError as error:
        if error.code != "CANCELED":
            raise
    client.node.destroy_subscription(listener)
    typed_s, process = typed[0]
    if process.wait() or not canceling_s:
        raise NotReadyError("'ftl stop' did not stop the motion.")
    client.retract()
    call(client.node, Trigger, "executor/reset")
    return canceling_s[0] - typed_s

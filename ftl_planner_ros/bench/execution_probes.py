"""Timing as the simulated hardware sees it: how the halves keep step, and how soon they stop."""

import time
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.qos import qos_profile_action_status_default
from std_srvs.srv import Trigger

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bench.tip_error import Recording, recording
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.nodes.client import Client, RequestError
from ftl_planner_ros.ros.calls import spin_for
from ftl_planner_ros.ros.messages import trajectory_to_message
from ftl_planner_ros.srv import SimulateFault
from ftl_planner_ros.trajectory.lines import straight_line
from ftl_planner_ros.trajectory.trajectory import Trajectory

# The simulator, its fault, and the fault's amount.
FAULTS = {
    "arm reflex": ("sim_arm", "reflex", 0.0),
    "arm states stop": ("sim_arm", "silent", 0.0),
    "arm pushed aside": ("sim_arm", "push", 0.07),
    "servo silent": ("sim_servos", "silent", 0.0),
    "servo overload": ("sim_servos", "overload", 0.0),
    "servo restart": ("sim_servos", "restart", 0.0),
    "port lost": ("sim_servos", "unplug", 0.0),
}
_CONTROLLERS = ("fr3_arm_controller", "tendon_driver")
_WAIT_S = 10.0


def sweep(machine: Machine) -> Trajectory:
    """The first joint and every tendon on one profile, so fast that a tick is about 1 ms."""
    start = np.r_[machine.arm.home, np.zeros(len(machine.robot.tendons.names))]
    end = start.copy()
    end[0] += 0.1
    # Only the last segment bends, by as much as a path might bend it.
    bend = np.zeros(2 * len(machine.robot.config.segment_lengths_m))
    bend[-2:] = 0.003, -0.005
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
            client.execute(trajectory_to_message(trajectory))
            (arm_s, arm), (goal_s, goal) = (_shares(Recording.of(messages)) for messages in heard)
            # Near its ends the profile is too flat to tell a time from a position.
            steep, rising = np.flatnonzero(abs(goal - 0.5) < 0.4), abs(arm - 0.5) < 0.49
            due_s = np.interp(goal[steep], arm[rising], arm_s[rising])
            skews_s += np.maximum(
                abs(goal_s[steep] - due_s), abs(goal_s[steep + 1] - due_s)
            ).tolist()
    return skews_s


def _shares(recorded: Recording) -> tuple[Any, Any]:
    first = recorded.positions[:, 0]
    return recorded.times_s, (first - first[0]) / (first[-1] - first[0])


class StopTimer:
    """Times from the request for a fault until neither half has a running goal."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._services: dict[str, Any] = {}
        self._stopped_s: dict[str, float] = {}
        for name in _CONTROLLERS:
            client.node.create_subscription(
                GoalStatusArray,
                f"{name}/follow_joint_trajectory/_action/status",
                partial(self._on_status, name),
                qos_profile_action_status_default,
            )

    def measure_s(self, trajectory: Trajectory, fault: str) -> float:
        """Also recovers and retracts."""
        simulator, name, amount = FAULTS[fault]
        service = self._service(SimulateFault, f"{simulator}/simulate_fault")
        failed_s: list[float] = []

        def fail_midway(feedback: Any) -> None:
            if feedback.progress > 0.3 and not failed_s:
                failed_s.append(time.time())
                service.call_async(SimulateFault.Request(fault=name, amount=amount))

        try:
            self._client.execute(trajectory_to_message(trajectory), on_feedback=fail_midway)
        except RequestError:
            if not failed_s:
                raise
        else:
            raise NotReadyError(f"The fault '{fault}' did not stop the motion.")
        spin_for(self._client.node, 0.4)  # also lets a restarted servo boot
        delay_s = max(self._stopped_s.get(name, np.inf) for name in _CONTROLLERS) - failed_s[0]
        self._call(service, SimulateFault.Request(fault="none"))
        for step in ("clear_fault", "restore_zero"):
            self._call(self._service(Trigger, f"tendon_driver/{step}"), Trigger.Request())
        self._client.retract()
        return delay_s

    def _on_status(self, name: str, message: GoalStatusArray, info: dict[str, int]) -> None:
        if any(goal.status <= GoalStatus.STATUS_EXECUTING for goal in message.status_list):
            self._stopped_s.pop(name, None)
        else:
            self._stopped_s.setdefault(name, 1e-9 * info["source_timestamp"])

    def _service(self, kind: type, name: str) -> Any:
        if name not in self._services:
            self._services[name] = self._client.node.create_client(kind, name)
            self._services[name].wait_for_service(_WAIT_S)
        return self._services[name]

    def _call(self, service: Any, request: Any) -> None:
        answer, deadline = service.call_async(request), time.monotonic() + _WAIT_S
        while not answer.done() and time.monotonic() < deadline:
            spin_for(self._client.node, 0.01)
        if not answer.done() or not answer.result().success:
            raise NotReadyError(f"{service.service_name} failed: {answer.result()}")

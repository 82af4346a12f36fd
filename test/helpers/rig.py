"""The executor and the tendon driver on simulated hardware, each in a process of its own."""

import signal
import time
from contextlib import contextmanager

import numpy as np
from control_msgs.action import FollowJointTrajectory
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.bringup.system import simulation_nodes
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.ros.messages import LATCHED, trajectory_to_message
from ftl_planner_ros.ros.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.srv import SimulateFault

from helpers.motions import MACHINE
from helpers.ros_harness import running

Goal, Result = ExecuteFTL.Goal, ExecuteFTL.Result
MOVING_NODES = ("sim_arm", "sim_servos", "tendon_driver", "executor")
TIMEOUT_S = 60
ARM, TENDONS = 0, 1


class Rig:
    def __init__(self, graph, specs):
        self.graph, self.specs = graph, specs
        self.statuses = graph.listen(ExecutorStatus, "executor/status", LATCHED)
        self.diagnostics = graph.listen(DiagnosticArray, "diagnostics")
        self.readers = (
            StateReader(graph.node, ARM_STATES, MACHINE.arm.joint_names),
            StateReader(graph.node, TENDON_STATES, MACHINE.robot.tendons.names),
        )
        self.client = ActionClient(graph.node, ExecuteFTL, "execute_ftl")
        self.controllers = [
            ActionClient(graph.node, FollowJointTrajectory, f"{name}/follow_joint_trajectory")
            for name in ("fr3_arm_controller", "tendon_driver")
        ]
        self.feedback = []

    def wait_until_ready(self):
        self.graph.wait_until(lambda: self.statuses and self.statuses[-1].ready)
        self.graph.wait_until(self.client.server_is_ready)

    def send(self, trajectory=None, **fields):
        """Returns the accepted goal's handle."""
        goal = Goal(**fields)
        if trajectory is not None:
            is_message = hasattr(trajectory, "points")
            goal.trajectory = trajectory if is_message else trajectory_to_message(trajectory)
        self.feedback = feedback = []
        sent = self.client.send_goal_async(goal, lambda message: feedback.append(message.feedback))
        handle = self.graph.result(sent, TIMEOUT_S)
        handle.answer = handle.get_result_async()
        return handle

    def result(self, handle):
        return self.graph.result(handle.answer, TIMEOUT_S).result

    def do(self, trajectory=None, **fields):
        return self.result(self.send(trajectory, **fields))

    def succeed(self, trajectory=None, **fields):
        result = self.do(trajectory, **fields)
        assert result.error_code == Result.SUCCESS, result.message
        return result

    def under_way(self, trajectory=None, progress=0.15, **fields):
        """Sends a goal, and returns once it has come this far."""
        handle = self.send(trajectory, **fields)

        def far_enough():
            assert not handle.answer.done(), handle.answer.result().result.message
            return self.feedback and self.feedback[-1].progress >= progress

        self.graph.wait_until(far_enough, TIMEOUT_S)
        return handle

    def retract(self):
        assert self.succeed(command=Goal.RETRACT).insertion_depth == 0

    def measure(self, half):
        """Positions of the ARM or the TENDONS, measured after this call began."""
        now_s, reader = time.time(), self.readers[half]
        self.graph.wait_until(lambda: (s := reader.newest()) and s.stamp_s > now_s, TIMEOUT_S)
        return reader.newest().positions

    def positions(self):
        return np.r_[self.measure(ARM), self.measure(TENDONS)]

    def last_positions(self):
        return np.concatenate([reader.newest().positions for reader in self.readers])

    def driver_values(self):
        self.diagnostics.clear()
        self.graph.wait_until(lambda: self.diagnostics, TIMEOUT_S)
        return {item.key: item.value for item in self.diagnostics[-1].status[0].values}

    def order(self, half, trajectory, change=lambda goal: None):
        """Sends a half its share of `trajectory` directly, and returns the goal's handle."""
        names = (MACHINE.arm.joint_names, MACHINE.robot.tendons.names)[half]
        goal = FollowJointTrajectory.Goal(
            trajectory=trajectory_to_message(trajectory.select(names))
        )
        change(goal)
        self.graph.wait_until(self.controllers[half].server_is_ready, TIMEOUT_S)
        handle = self.graph.result(self.controllers[half].send_goal_async(goal), TIMEOUT_S)
        handle.answer = handle.get_result_async() if handle.accepted else None
        return handle

    def fail(self, node, fault, index=0, amount=0.0):
        request = SimulateFault.Request(fault=fault, index=index, amount=float(amount))
        response = self.graph.call(SimulateFault, f"{node}/simulate_fault", request, TIMEOUT_S)
        assert response.success, response.message

    def interrupt(self, name, handle):
        """Ctrl-C on a node. Returns the goal's result, once the node has left quietly."""
        process = self.graph.processes.processes.pop(name)
        process.send_signal(signal.SIGINT)
        result = self.result(handle)
        assert process.wait(TIMEOUT_S) == 0 and "Traceback" not in self.graph.output()
        return result

    def trigger(self, service):
        return self.graph.call(Trigger, service, timeout_s=TIMEOUT_S)

    def driver(self, *services):
        for service in services:
            response = self.trigger(f"tendon_driver/{service}")
            assert response.success, response.message


@contextmanager
def simulated_rig(folder):
    specs = {spec.name: spec for spec in simulation_nodes("fr3_pcc", "", folder)}
    # The driver allows less travel than the executor, so that a test can make it reject a goal.
    robot = folder / "short_travel.yaml"
    robot.write_text("version: 1\nextends: fr3_pcc\nlimits: {tendon_travel_m: 0.012}\n")
    specs["tendon_driver"].parameters["robot"] = str(robot)
    del specs["executor"].parameters["tip_tolerance_m"]  # these motions are gentle on tendons
    with running(*(specs[name] for name in MOVING_NODES)) as graph:
        rig = Rig(graph, specs)
        rig.wait_until_ready()
        yield rig

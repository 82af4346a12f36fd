"""The executor and the tendon driver on simulated hardware, each in a process of its own."""

import signal
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.bringup.mock_arm import HARDWARE
from ftl_planner_ros.bringup.system import simulation_nodes
from ftl_planner_ros.msg import ExecutorStatus, Refusal
from ftl_planner_ros.nodes.client import Client
from ftl_planner_ros.ros.control.recovery import recover_arm
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES, StateReader
from ftl_planner_ros.ros.messages import LATCHED, trajectory_to_message
from ftl_planner_ros.srv import SimulateFault

from helpers.motions import HOME, MACHINE, REACH, shares
from helpers.ros_harness import running
from helpers.servos import TICK_M

Goal, Result = ExecuteFTL.Goal, ExecuteFTL.Result
PLANNING_NODES = ("shape_library", "planner", "visualizer")
TIMEOUT_S = 60
ARM, TENDONS = 0, 1


class Rig:
    def __init__(self, graph, specs):
        self.graph, self.specs = graph, specs
        self.statuses = graph.listen(ExecutorStatus, "executor/status", LATCHED)
        self.refusals = graph.listen(Refusal, "last_refusal", LATCHED)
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
        # What is called in mid-motion is found beforehand, or the motion might end first.
        services = [(SimulateFault, f"{n}/simulate_fault") for n in specs if n.startswith("sim_")]
        services += [(Trigger, f"tendon_driver/{name}") for name in ("hold", "release", "zero")]
        services += [(Trigger, "executor/reset"), (ChangeState, "tendon_driver/change_state")]
        self._services = [graph.client(*service) for service in services]

    def wait_until_ready(self):
        self.graph.wait_until(lambda: self.statuses and self.statuses[-1].ready)
        self.graph.wait_until(self.client.server_is_ready)
        self.graph.wait_until(lambda: all(map(self.graph.is_served, self._services)))
        self.graph.wait_until(lambda: "spawner" not in self.graph.processes.processes)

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

    def assert_reported(self, result, code):
        """The view is told of this failed goal."""
        self.graph.wait_until(lambda: self.refusals and self.refusals[-1].message == result.message)
        assert (self.refusals[-1].code, self.refusals[-1].from_executor) == (code, True)

    def do(self, trajectory=None, **fields):
        return self.result(self.send(trajectory, **fields))

    def succeed(self, trajectory=None, **fields):
        result = self.do(trajectory, **fields)
        assert result.error_code == Result.SUCCESS, result.message
        return result

    def under_way(self, trajectory=None, progress=0.15, **fields):
        """Sends a goal, and returns once it has come this far."""
        handle = self.send(trajectory, **fields)
        self.while_running(handle, lambda: self.feedback and self.feedback[-1].progress >= progress)
        return handle

    def while_running(self, handle, condition):
        """Waits for it, and fails with the goal's own message if that ends first."""

        def met():
            assert not handle.answer.done(), handle.answer.result().result.message
            return condition()

        self.graph.wait_until(met, TIMEOUT_S)

    def retract(self):
        assert self.succeed(command=Goal.RETRACT).insertion_depth == 0

    def measure(self, half):
        """Positions of the ARM or the TENDONS, measured after this call began."""
        now_s, reader = time.monotonic(), self.readers[half]
        self.graph.wait_until(lambda: (s := reader.newest()) and s.time_s > now_s, TIMEOUT_S)
        return reader.newest().positions

    def settled(self, half):
        """The same, once they have not changed for longer than it takes to notice a motion."""
        for _ in range(20):
            before = self.measure(half)
            self.graph.spin_for(0.2)
            if np.abs((after := self.measure(half)) - before).max() < 1e-5:
                return after
        pytest.fail("It does not come to rest.")

    def positions(self):
        """Of the robot at rest."""
        tendons = self.settled(TENDONS)
        return np.r_[self.measure(ARM), tendons]

    def assert_arrives(self):
        """At the end of `insertion`. A servo's last tick takes it a moment."""
        self.graph.wait_until(
            lambda: shares(self.positions()) == pytest.approx([1, 1], abs=0.01), 5
        )

    def commanded_shares(self):
        return shares(np.r_[self.setpoint(ARM), self.setpoint(TENDONS)])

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
        if node not in self.specs:
            return self._fail_real_controller(fault)
        request = SimulateFault.Request(fault=fault, index=index, amount=float(amount))
        response = self.graph.call(SimulateFault, f"{node}/simulate_fault", request, TIMEOUT_S)
        assert response.success, response.message

    def _fail_real_controller(self, fault):
        from controller_manager_msgs.srv import SetHardwareComponentState, SwitchController

        arm, states = "fr3_arm_controller", "joint_state_broadcaster"
        stops = {"abort": [arm], "reject": [arm], "silent": [states], "reflex": [arm, states]}
        if fault in stops:
            request = SwitchController.Request(deactivate_controllers=stops[fault], strictness=2)
            assert self.graph.call(
                SwitchController, "controller_manager/switch_controller", request
            ).ok
        if fault == "reflex":  # which leaves Franka's hardware unconfigured
            request = SetHardwareComponentState.Request(name=HARDWARE)
            request.target_state.id = 1
            service = "controller_manager/set_hardware_component_state"
            assert self.graph.call(SetHardwareComponentState, service, request).ok
        if fault == "none":
            list(recover_arm(self.graph.node))

    def needs_simulated_arm(self):
        if "sim_arm" not in self.specs:
            pytest.skip("ros2_control's mock hardware cannot be pushed, jammed or loaded")

    def restart(self, name, **parameters):
        self.graph.spin_for(0.05)  # through what the old one has sent
        self.statuses.clear()
        spec = self.specs[name]
        self.graph.start(replace(spec, parameters=spec.parameters | parameters))
        self.wait_until_ready()

    def kill(self, name):
        self.graph.kill(name)

    def recover(self):
        with Client(self.graph.namespace) as client:
            return client.recover()

    def set(self, node, **values):
        wishes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        request = SetParameters.Request(parameters=wishes)
        answer = self.graph.call(SetParameters, f"{node}/set_parameters", request)
        assert all(result.successful for result in answer.results)

    def setpoint(self, half):
        """Where its controller holds it at rest."""
        heard, topic = [], f"{('fr3_arm_controller', 'tendon_driver')[half]}/controller_state"
        listener = self.graph.node.create_subscription(
            JointTrajectoryControllerState, topic, heard.append, qos_profile_sensor_data
        )
        self.graph.wait_until(lambda: heard, TIMEOUT_S)
        self.graph.node.destroy_subscription(listener)
        return np.array(heard[-1].reference.positions)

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
def simulated_rig(folder, controller="sim_arm", ready=True, **changes):
    """`changes` holds more parameters for each node that it names."""
    nodes = simulation_nodes("fr3_pcc", "", folder, real_controller=controller == "ros2_control")
    specs = {spec.name: spec for spec in nodes if spec.name not in PLANNING_NODES}
    for name, parameters in changes.items():
        specs[name].parameters.update(parameters)
    # The driver allows less travel than the executor, so that a test can make it reject a goal.
    robot = folder / "short_travel.yaml"
    robot.write_text("version: 1\nextends: fr3_pcc\nlimits: {tendon_travel_m: 0.006}\n")
    specs["tendon_driver"].parameters["robot"] = str(robot)
    with running(*specs.values()) as graph:
        rig = Rig(graph, specs)
        if ready:
            rig.wait_until_ready()
        yield rig


def assert_holds(rig, half):
    """Short of the end. A servo may first creep through its friction by a tick or two."""
    way, before = MACHINE.split(REACH)[half], rig.measure(half)
    resting = rig.settled(half)
    assert resting == pytest.approx(before, abs=max(0.01 * way.max(), 3.5 * TICK_M))
    assert (resting - MACHINE.split(HOME)[half]) @ way / (way @ way) < 0.9

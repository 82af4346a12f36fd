"""A Franka arm behind its trajectory controller: the same action, topics and rules."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError, NotReadyError, suggest
from ftl_planner_ros.physics.arm_body import LAG_S, PAYLOAD_KG, STOPPED_RAD_S, ArmBody
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import instant, steady_s, steady_timer
from ftl_planner_ros.ros.control.states import ARM_STATES
from ftl_planner_ros.ros.control.trajectory_server import TrajectoryServer
from ftl_planner_ros.ros.messages import joint_state
from ftl_planner_ros.ros.parameters import ROBOT, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.sim.faults import serve_faults
from ftl_planner_ros.trajectory.following import ActiveTrajectory, Tolerances

PARAMETERS = {
    "robot": ROBOT,
    "arm_controller": Parameter("fr3_arm_controller", "The controller that it stands in for."),
    "rate_hz": Parameter(100.0, "Of the joint states. The real arm's is 1000.", (20.0, 1000.0)),
    "lag_s": Parameter(LAG_S, "The time constant with which the joints follow.", (0.001, 1.0)),
    "payload_kg": Parameter(PAYLOAD_KG, "A load that the controller was not told of.", (0.0, 3.0)),
    "interpolate_from_desired_state": Parameter(
        True, "A goal starts from the setpoint, and not from the measured state."
    ),
}
FAULTS = {
    "none": "Removes every cause, and recovers from a reflex.",
    "reject": "The controller is inactive, and rejects goals.",
    "abort": "The controller aborts its goal.",
    "reflex": "The arm stops, and its controller and its joint states with it.",
    "silent": "Joint states stop; the arm moves on.",
    "jam": "The joint cannot turn.",
    "push": "The joint is pushed until it stands `amount` rad beside its setpoint.",
    "load": "The load that the controller was not told of becomes `amount` kg.",
}


class SimArm(Node):
    """`~/commands` shows the setpoints, and `~/true_states` the joints even through a fault."""

    def __init__(self) -> None:
        super().__init__("sim_arm")
        found = parameters.declare(self, PARAMETERS)
        self._arm = arm = Machine.from_config(found["robot"]).arm
        self._body = ArmBody(arm, found["lag_s"], found["payload_kg"])
        self._own_payload_kg = found["payload_kg"]
        self._from_setpoint = found["interpolate_from_desired_state"]
        self._inactive = self._silent = False
        self._time_s = steady_s()
        unchecked = np.full((2, len(arm.home)), np.inf)
        stopped = np.array([unchecked[0], np.full(len(arm.home), STOPPED_RAD_S)])
        self._server = TrajectoryServer(
            self,
            found["arm_controller"],
            arm.joint_names,
            Tolerances(unchecked, stopped, np.inf),
            self._state,
            self._vet,
            arm.turned_near,
        )
        self._states = self.create_publisher(JointState, ARM_STATES, 1)
        self._commands = self.create_publisher(JointState, "~/commands", 100)
        self._truth = self.create_publisher(JointState, "~/true_states", 100)
        serve_faults(self, "~/simulate_fault", self._fail)
        self.create_service(Trigger, "~/recover", self._recover)
        steady_timer(self, 1 / found["rate_hz"], self._cycle)

    def wind_down(self) -> bool:
        self._fail("reject")
        return self._server.idle

    def _state(self) -> tuple[Array, Array]:
        """The last setpoint is up to a cycle old."""
        if not self._from_setpoint:
            return self._body.positions, self._body.velocities
        if (trajectory := self._server.trajectory) is None:
            return self._body.setpoint, 0 * self._body.setpoint
        return trajectory.setpoint(time_s := steady_s()), trajectory.setpoint(time_s, 1)

    def _vet(self, _following: ActiveTrajectory) -> None:
        if self._inactive:
            raise NotReadyError("The controller is not active.")

    def _cycle(self) -> None:
        (time_s, stamp_s), names, body = instant(self), self._arm.joint_names, self._body
        if self._server.take_cancel():
            body.hold()
        trajectory = self._server.trajectory
        setpoint = trajectory.setpoint(time_s) if trajectory else body.setpoint
        if all((self._arm.lower <= setpoint) & (setpoint <= self._arm.upper)):
            body.advance(setpoint, max(time_s - self._time_s, 1e-6))
        else:
            self._fail("reflex")
        self._time_s = time_s
        if self._server.update(time_s, body.positions, body.velocities):
            body.hold()
        if not self._silent and not body.braked:
            measured = self._arm.wrapped(body.positions)  # as Kinova's driver gives them
            self._states.publish(joint_state(names, stamp_s, measured, body.velocities))
        if not self._inactive:
            self._server.publish_setpoint(time_s, body.setpoint, body.positions)
        for publisher, values in ((self._commands, body.setpoint), (self._truth, body.positions)):
            if publisher.get_subscription_count():
                publisher.publish(joint_state(names, stamp_s, values))

    def _recover(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Stands in for Franka's error recovery and for activating the controllers."""
        response.success = True
        response.message = "Activated the simulated arm's controller." * self._inactive
        self._inactive = self._body.braked = False
        return response

    def _fail(self, fault: str, index: int = 0, amount: float = 0.0) -> None:
        body = self._body
        if fault not in FAULTS:
            raise InvalidOptionError(f"Unknown fault '{fault}'. {suggest(fault, FAULTS)}")
        if index >= len(body.push) or not abs(amount) <= 1:
            raise InvalidOptionError(f"Give an index below {len(body.push)} and an amount up to 1.")
        if fault == "none":
            self._inactive = self._silent = body.braked = False
            body.payload_kg = self._own_payload_kg
            body.let_go()
        if fault in ("reject", "abort", "reflex") and not self._inactive:
            self._server.abort("The controller was deactivated.")
            body.hold()
        self._inactive |= fault in ("reject", "reflex")
        self._silent |= fault == "silent"
        body.braked |= fault == "reflex"
        body.jammed[index] |= fault == "jam"
        if fault == "push":
            body.push[index] = amount
        if fault == "load":
            body.payload_kg = amount


def main() -> None:
    run(SimArm, real_time=True)

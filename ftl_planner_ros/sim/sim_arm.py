"""A Franka arm behind its trajectory controller: the same action, topic and rules, and some lag."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError, NotReadyError, suggest
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.messages import joint_state, now_s
from ftl_planner_ros.ros.parameters import ROBOT, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.ros.states import ARM_STATES
from ftl_planner_ros.ros.trajectory_server import TrajectoryServer
from ftl_planner_ros.sim.faults import serve_faults
from ftl_planner_ros.trajectory.following import Following, Tolerances

PARAMETERS = {
    "robot": ROBOT,
    "arm_controller": Parameter("fr3_arm_controller", "The controller that it stands in for."),
    "rate_hz": Parameter(100.0, "Of the joint states. The real arm's is 1000.", (20.0, 1000.0)),
    "lag_s": Parameter(0.01, "The time constant with which the joints follow.", (0.001, 1.0)),
}
FAULTS = {
    "none": "Removes every cause, and recovers from a reflex.",
    "reject": "The controller is inactive, and rejects goals.",
    "abort": "The controller aborts its goal.",
    "reflex": "The arm stops, and its controller and its joint states with it.",
    "silent": "Joint states stop; the arm moves on.",
    "jam": "The joint cannot turn.",
    "push": "The joint stands `amount` rad beside its setpoint.",
}
_STOPPED_RAD_S = 0.01  # the controller's only default tolerance


class SimArm(Node):
    """`~/commands` shows the controller's setpoints."""

    def __init__(self) -> None:
        super().__init__("sim_arm")
        found = parameters.declare(self, PARAMETERS)
        self._arm = arm = Machine.from_config(found["robot"]).arm
        self._lag_s = found["lag_s"]
        self._positions, self._setpoint = arm.home.copy(), arm.home.copy()
        self._velocities, self._push = np.zeros((2, len(arm.home)))
        self._jammed = np.zeros(len(arm.home), bool)
        self._inactive = self._silent = False
        self._time_s = now_s(self)
        unchecked = np.full((2, len(arm.home)), np.inf)
        stopped = np.array([unchecked[0], np.full(len(arm.home), _STOPPED_RAD_S)])
        self._server = TrajectoryServer(
            self,
            found["arm_controller"],
            arm.joint_names,
            Tolerances(unchecked, stopped, np.inf),
            lambda: (self._positions, self._velocities),
            self._vet,
        )
        self._states = self.create_publisher(JointState, ARM_STATES, 1)
        self._commands = self.create_publisher(JointState, "~/commands", 100)
        serve_faults(self, "~/simulate_fault", self._fail)
        self.create_timer(1 / found["rate_hz"], self._cycle)

    def wind_down(self) -> bool:
        self._fail("reject")
        return self._server.idle

    def _vet(self, _following: Following) -> None:
        if self._inactive:
            raise NotReadyError("The controller is not active.")

    def _cycle(self) -> None:
        time_s, names = now_s(self), self._arm.joint_names
        if self._server.take_cancel():
            self._hold()
        following = self._server.following
        setpoint = following.setpoint(time_s) if following else self._setpoint
        if all((self._arm.lower <= setpoint) & (setpoint <= self._arm.upper)):
            self._advance(setpoint, max(time_s - self._time_s, 1e-6))
        else:
            self._fail("reflex")
        self._time_s = time_s
        if self._server.update(time_s, self._positions, self._velocities):
            self._hold()
        if not self._silent:
            self._states.publish(joint_state(names, time_s, self._positions, self._velocities))
        if self._commands.get_subscription_count():
            self._commands.publish(joint_state(names, time_s, self._setpoint))

    def _advance(self, setpoint: Array, elapsed_s: float) -> None:
        """Solves lag x' = u - x exactly for u moving steadily, so a late cycle adds no error."""
        trail = self._lag_s * (setpoint - self._setpoint) / elapsed_s - self._push
        transient = (self._positions - self._setpoint + trail) * np.exp(-elapsed_s / self._lag_s)
        reach = np.where(self._jammed, 0, self._arm.speed * elapsed_s)
        move = np.clip(setpoint - trail + transient - self._positions, -reach, reach)
        self._positions, self._velocities = self._positions + move, move / elapsed_s
        self._setpoint = setpoint

    def _hold(self) -> None:
        self._setpoint = self._positions - self._push

    def _fail(self, fault: str, index: int = 0, amount: float = 0.0) -> None:
        if fault not in FAULTS:
            raise InvalidOptionError(f"Unknown fault '{fault}'. {suggest(fault, FAULTS)}")
        if index >= len(self._push) or not abs(amount) <= 1:
            raise InvalidOptionError(f"Give an index below {len(self._push)} and at most 1 rad.")
        if fault == "none":
            self._inactive = self._silent = False
            self._jammed[:], self._push[:] = False, 0.0
        if fault in ("reject", "abort", "reflex"):
            self._server.abort("The controller was deactivated.")
            self._hold()
        self._inactive |= fault in ("reject", "reflex")
        self._silent |= fault in ("silent", "reflex")
        self._jammed[index] |= fault == "jam"
        if fault == "push":
            self._push[index] = amount


def main() -> None:
    run(SimArm)

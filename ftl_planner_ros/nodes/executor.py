"""Serves `execute_ftl`: one goal at a time, on the arm and the tendons in step."""

import traceback
from collections.abc import Iterator
from typing import NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from std_srvs.srv import Trigger

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.execution import record
from ftl_planner_ros.execution.checks import checked_speed
from ftl_planner_ros.execution.conductor import Conductor
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.halves import Halves
from ftl_planner_ros.execution.insertion import Insertion
from ftl_planner_ros.execution.lock import claim
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.msg import ExecutorStatus, Heartbeat
from ftl_planner_ros.pipeline.approach import warm_up
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import steady_s, steady_timer
from ftl_planner_ros.ros.control.deputy import HEARTBEAT
from ftl_planner_ros.ros.control.goals import Goal, GoalServer
from ftl_planner_ros.ros.control.remote_half import RemoteHalf
from ftl_planner_ros.ros.control.states import ARM_STATES, TENDON_STATES
from ftl_planner_ros.ros.messages import LATCHED, trajectory_from_message
from ftl_planner_ros.ros.parameters import ROBOT, SCENE, STATE_DIR, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.trajectory.form import check_point_count


def _tunable(default: float, description: str, low: float, high: float) -> Parameter:
    return Parameter(default, description, (low, high), read_only=False)


PARAMETERS = {
    "robot": ROBOT,
    "scene": SCENE,
    "state_dir": STATE_DIR,
    "arm_controller": Parameter("fr3_arm_controller", "The arm's trajectory controller."),
    "arm_path_tolerance_rad": _tunable(
        0.05, "An arm joint's error that stops a motion.", 1e-4, 0.5
    ),
    "tendon_path_tolerance_m": _tunable(
        0.0015, "A tendon's error that stops a motion.", 1e-5, 0.02
    ),
    "arm_rest_tolerance_rad": _tunable(
        0.02, "An arm joint's allowed error at a trajectory's start and end.", 1e-4, 0.1
    ),
    "tendon_rest_tolerance_m": _tunable(
        0.0003, "A tendon's allowed error at a trajectory's start and end.", 1e-5, 0.005
    ),
    "tip_tolerance_m": _tunable(
        0.01, "The tip's error, by the model, that stops a motion.", 1e-4, 1.0
    ),
    "rejoin_factor": _tunable(
        2.0,
        "Resume and retract start from up to this many path tolerances off the path.",
        1.0,
        20.0,
    ),
    "approach_speed": _tunable(0.2, "An approach's share of the joints' limits.", 0.01, 1.0),
    "start_delay_s": _tunable(
        0.2, "The time that the halves get to take a goal or a slow-down.", 0.05, 2.0
    ),
    "settle_time_s": _tunable(1.0, "The time allowed for settling at the end.", 0.05, 10.0),
    "state_timeout_s": _tunable(0.06, "The age at which joint states count as lost.", 0.02, 2.0),
    "max_clock_offset_s": _tunable(
        0.01, "The largest difference from a half's clock, transit included.", 0.001, 1.0
    ),
    "heartbeat_timeout_s": _tunable(
        0.15, "The executor's silence at which the driver stops both halves. 0 never.", 0.0, 10.0
    ),
    "pull_allowance_m": _tunable(
        0.0005, "How much of a trajectory's pull may bend nothing.", 1e-5, 0.02
    ),
}

Result = ExecuteFTL.Result
_TICK_S = 0.01
_FEEDBACK_TICKS = 5
_STATUS_PERIOD_S = 0.1
_PREDECESSOR_S = 4.0  # discovery is repeated every 3 s, and the first try can be lost


class _Job(NamedTuple):
    goal: Goal
    conductor: Conductor
    steps: Iterator[None]


class Executor(Node):
    def __init__(self) -> None:
        super().__init__("executor")
        found = parameters.declare(self, PARAMETERS)
        machine = Machine.from_config(found["robot"])
        self._fingerprint = machine.robot.config.machine_fingerprint()
        folder = parameters.state_folder(self, found["state_dir"])
        self._claim = claim(folder)
        self._arm_controller = found["arm_controller"]
        self._heart = self.create_publisher(Heartbeat, HEARTBEAT, 1)
        arm = RemoteHalf(
            self, "arm", "ARM_FAULT", machine.arm.joint_names, found["arm_controller"], ARM_STATES
        )
        self._tendons = RemoteHalf(
            self,
            "tendon driver",
            "TENDON_FAULT",
            machine.robot.tendons.names,
            "tendon_driver",
            TENDON_STATES,
        )
        settings = self._read_settings()
        self._halves = Halves(machine, settings, (arm, self._tendons), steady_s, self._beat)
        # Before anything slow. With a record, its predecessor may have died in a motion.
        if (folder / record.FILE_NAME).exists():
            for _ in self._halves.stop_strangers(_PREDECESSOR_S):
                rclpy.spin_once(self, timeout_sec=_TICK_S)
        self._insertion = Insertion(machine, settings, folder / record.FILE_NAME)
        self._obstacles = Obstacles(BuiltInBackend(machine, load_scene(found["scene"])))
        warm_up(self._obstacles.backend)
        self._job: _Job | None = None
        self._ticks = 0
        self._closing = False
        self._status: ExecutorStatus | None = None
        self._status_publisher = self.create_publisher(ExecutorStatus, "~/status", LATCHED)
        self.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)
        self.create_service(Trigger, "~/reset", self._reset)
        steady_timer(self, _STATUS_PERIOD_S, self._show_life)
        self._timer = steady_timer(self, _TICK_S, self._tick, autostart=False)
        self._server = GoalServer(self, ExecuteFTL, "execute_ftl", self._start)

    def wind_down(self) -> bool:
        self._closing = True
        return self._server.open_goals == 0

    def _read_settings(self) -> ExecutionSettings:
        return parameters.settings_from(ExecutionSettings, parameters.values(self, PARAMETERS))

    def _start(self, goal: Goal) -> None:
        try:
            if self._job is not None or self._closing:
                raise ExecutionError("BUSY", "Another goal is running. Wait for it, or cancel it.")
            self._halves.settings = self._insertion.settings = self._read_settings()
            request = goal.handle.request
            speed = checked_speed(request.speed)
            if request.machine_fingerprint not in ("", self._fingerprint):
                raise ExecutionError(
                    "WRONG_ROBOT",
                    f"The plan is for another robot than '{self._halves.machine.robot.name}', "
                    "whose model, sizes, limits or mount differ. Plan with the executor's robot.",
                )
            conductor = Conductor(self._halves, self._insertion, speed, self._obstacles)
            self._job = _Job(goal, conductor, _steps(conductor, request))
        except Exception as error:
            self._end(goal, error)
        else:
            self._timer.reset()
            self._publish_status()  # the driver must hear of it before anything moves

    def _tick(self) -> None:
        if self._job is None:
            return
        goal, conductor, steps = self._job
        conductor.canceled = goal.handle.is_cancel_requested or self._closing
        try:
            next(steps)
        except Exception as error:
            self._job = None
            self._timer.cancel()
            self._publish_status()
            self._end(goal, error)
            return
        self._ticks += 1
        if self._ticks % _FEEDBACK_TICKS == 0 and (progress := conductor.progress()):
            goal.handle.publish_feedback(ExecuteFTL.Feedback(**progress._asdict()))

    def _end(self, goal: Goal, error: Exception) -> None:
        """The one place where an ending becomes a result code."""
        depth_m = self._insertion.depth_m
        if isinstance(error, StopIteration):
            code, message = Result.SUCCESS, f"Done. The robot is {1e3 * depth_m:.1f} mm deep."
        elif isinstance(error, FTLError):
            name = "INVALID_GOAL" if isinstance(error, InvalidOptionError) else error.code
            code, message = getattr(Result, name, Result.INTERNAL_ERROR), str(error)
            self.get_logger().warning(message)
        else:
            code, message = Result.INTERNAL_ERROR, f"{error!r}. The executor's log has details."
            self.get_logger().error("".join(traceback.format_exception(error)))
        result = Result(error_code=code, message=message, insertion_depth=depth_m)
        goal.end(result, succeeded=code == Result.SUCCESS, canceled=code == Result.CANCELED)

    def _reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self._job is not None:
                raise ExecutionError("BUSY", "A goal is running. Cancel it first.")
            self._insertion.reset()
        except FTLError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, "The robot now counts as outside."
            self._publish_status()
        return response

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == "tendon_driver":
                healthy = status.level == DiagnosticStatus.OK
                self._tendons.complaint = "" if healthy else status.message

    def _beat(self, timeout_s: float) -> None:
        self._heart.publish(Heartbeat(timeout=timeout_s, arm_controller=self._arm_controller))

    def _show_life(self) -> None:
        if self._job is None:
            self._halves.beat(None)
        self._publish_status()

    def _publish_status(self) -> None:
        obstacle = self._halves.obstacle()
        status = ExecutorStatus(
            ready=not obstacle,
            message=obstacle,
            busy=self._job is not None,
            inserted=self._insertion.inserted,
            insertion_depth=self._insertion.depth_m,
            robot=self._halves.machine.robot.name,
            machine_fingerprint=self._fingerprint,
        )
        if status != self._status:
            self._status = status
            self._status_publisher.publish(status)


def _steps(conductor: Conductor, request: ExecuteFTL.Goal) -> Iterator[None]:
    if request.command == request.RUN:
        check_point_count(len(request.trajectory.points))
        return conductor.run(trajectory_from_message(request.trajectory), request.approach)
    if request.command not in (request.RESUME, request.RETRACT):
        raise InvalidOptionError(f"Unknown command {request.command}. Use RUN, RESUME or RETRACT.")
    if request.trajectory.points or request.approach:
        raise InvalidOptionError("RESUME and RETRACT take neither a trajectory nor an approach.")
    return conductor.resume() if request.command == request.RESUME else conductor.retract()


def main() -> None:
    run(Executor)

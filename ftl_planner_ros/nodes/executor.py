"""Serves `execute_ftl`: one goal at a time, on the arm and the tendons in step."""

import time
import traceback
from collections.abc import Iterator
from typing import NamedTuple

import rclpy
from rclpy.node import Node
from std_srvs.srv import Trigger

from ftl_planner_ros.action import ExecuteFTL
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.core import ExecutorCore
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.tip_meter import TipErrors, tip_of
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.stalls import StallMonitor
from ftl_planner_ros.execution.way_in import record
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.execution.way_in.lock import claim
from ftl_planner_ros.msg import ExecutorStatus, PlannedMotion, Refusal
from ftl_planner_ros.pipeline.approach import warm_up
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.backends import backend_factory
from ftl_planner_ros.ros.clock import steady_s, steady_timer
from ftl_planner_ros.ros.control.goals import Goal, GoalServer
from ftl_planner_ros.ros.control.stopping import accept_local_stops
from ftl_planner_ros.ros.control.tracker import RemoteTracker
from ftl_planner_ros.ros.display.reports import Reporter
from ftl_planner_ros.ros.executor.action import code_of, result_of, steps_of
from ftl_planner_ros.ros.executor.controllers import remote_controllers
from ftl_planner_ros.ros.executor.journal import Journal
from ftl_planner_ros.ros.executor.parameters import EXECUTOR_PARAMETERS
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.messages import LATCHED, doubles
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.trajectory.trajectory import Trajectory

PARAMETERS = EXECUTOR_PARAMETERS

Result = ExecuteFTL.Result
_TICK_S = 0.01
_FEEDBACK_TICKS = 5
_SHOWN_STEPS = 100  # of a motion, for the view
_STATUS_PERIOD_S = 0.1
_PREDECESSOR_S = 4.0  # discovery is repeated every 3 s, and the first try can be lost


class _Job(NamedTuple):
    """The goal that is running."""

    goal: Goal
    steps: Iterator[None]
    stalls: StallMonitor


class Executor(Node):
    """Connects an `ExecutorCore` to ROS, and gives its goals their ticks."""

    def __init__(self) -> None:
        super().__init__("executor")
        found = parameters.declare(self, PARAMETERS)
        self._machine = machine = Machine.from_config(found["robot"])
        self._fingerprint = machine.robot.config.machine_fingerprint()
        folder = parameters.state_folder(self, found["state_dir"])
        self._claim = claim(folder)
        settings = self._read_settings()
        self._controllers = remote_controllers(self, machine, settings, found["arm_controller"])
        # Before anything slow. With a record, its predecessor may have died in a motion.
        if (folder / record.FILE_NAME).exists():
            for _ in self._controllers.cancel_all(_PREDECESSOR_S):
                rclpy.spin_once(self, timeout_sec=_TICK_S)
        self._insertion = Insertion(machine, settings, folder / record.FILE_NAME)
        make = backend_factory(found["backend"], self.get_namespace(), "ftl_executor_moveit")
        warm_up(backend := make(machine, load_scene(found["scene"])))
        self._journal = Journal(self, machine, found["log_dir"], found["log_limit_mb"])
        self._tracker = RemoteTracker(self, machine, found)
        self._tracker.heard = self._journal.heard
        self._reporter = Reporter(self, machine.arm.base_link, "~/motion")
        self._core = ExecutorCore(
            Parts(
                machine,
                settings,
                self._controllers,
                self._insertion,
                Obstacles(backend),
                self._tracker,
                self._journal.note,
                self._show,
            )
        )
        if self._insertion.inserted and self._insertion.record.begins_at_entry:
            self._show(self._insertion.record.planned, None)  # its predecessor's went with it
        self._job: _Job | None = None
        self._ticks = 0
        self._closing = False
        self._status: ExecutorStatus | None = None
        self._status_publisher = self.create_publisher(ExecutorStatus, "~/status", LATCHED)
        self.create_service(Trigger, "~/reset", self._reset)
        steady_timer(self, _STATUS_PERIOD_S, self._show_life)
        self._timer = steady_timer(self, _TICK_S, self._tick, autostart=False)
        self._server = GoalServer(self, ExecuteFTL, "execute_ftl", self._start)
        accept_local_stops(self)

    def wind_down(self) -> bool:
        self._closing = True
        return self._server.open_goals == 0 and self._journal.written

    def _read_settings(self) -> ExecutionSettings:
        return parameters.settings_from(ExecutionSettings, parameters.values(self, PARAMETERS))

    def _start(self, goal: Goal) -> None:
        try:
            if self._job is not None or self._closing:
                raise ExecutionError("BUSY", "Another goal is running. Wait for it, or cancel it.")
            self._core.configure(self._read_settings())
            self._journal.begin(request := goal.handle.request, self._insertion)
            self._tracker.prepare()
            if request.machine_fingerprint not in ("", self._fingerprint):
                raise ExecutionError(
                    "WRONG_ROBOT",
                    f"The plan is for another robot than '{self._machine.robot.name}', "
                    "whose model, sizes, limits or mount differ. Plan with the executor's robot.",
                )
            stalls = StallMonitor(steady_s(), time.thread_time())
            self._job = _Job(goal, steps_of(request, self._core), stalls)
        except Exception as error:
            self._end(goal, error)
        else:
            self._timer.reset()
            self._publish_status()  # the driver must hear of it before anything moves

    def _tick(self) -> None:
        if self._job is None:
            return
        goal, steps, stalls = self._job
        stalls.tick(steady_s(), time.thread_time())
        if goal.handle.is_cancel_requested or self._closing:
            self._core.cancel()
        try:
            next(steps)
        except Exception as error:
            self._job = None
            self._timer.cancel()
            self._publish_status()
            self._end(goal, error, self._core.errors())
            if complaint := stalls.complaint():
                self.get_logger().warning(complaint)
            return
        self._ticks += 1
        if self._ticks % _FEEDBACK_TICKS == 0 and (progress := self._core.progress()):
            goal.handle.publish_feedback(feedback := ExecuteFTL.Feedback(**progress._asdict()))
            self._journal.feedback(feedback)

    def _end(self, goal: Goal, error: Exception, errors: TipErrors | None = None) -> None:
        result = result_of(error, self._insertion.depth_m, errors)
        code = result.error_code
        if self._job is None and (warning := self._insertion.take_warning()):
            self.get_logger().warning(warning)
            result.message = f"{result.message} {warning}"
        if isinstance(error, FTLError):
            self.get_logger().warning(result.message)
        elif code:
            self.get_logger().error("".join(traceback.format_exception(error)))
        if code not in (Result.SUCCESS, Result.CANCELED):
            self._show_failure(goal, error, result.message)
        if self._job is None:  # or else this is a second goal, and the log is the first one's
            self._journal.end(result)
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

    def _show(self, trajectory: Trajectory, approach: Trajectory | None) -> None:
        positions, lumen = doubles(trajectory.evenly(_SHOWN_STEPS)), self._insertion.lumen
        motion = PlannedMotion(positions=positions, lumen=lumen_to_message(lumen))
        self._reporter.motion(motion, approach)

    def _show_failure(self, goal: Goal, error: Exception, message: str) -> None:
        refusal = Refusal(message=message, code=code_of(error), from_executor=True)
        if self._job is None:  # or else its wall would hold up the goal that is running
            refusal.lumen = goal.handle.request.lumen
        self._reporter.refusal(error, refusal)

    def _show_tip(self) -> None:
        if (samples := self._tracker.take()) and self._controllers.heard:
            (time_s, marker_m), positions = samples[-1], self._controllers.measure()[0]
            tip_m = tip_of(self._machine, marker_m, self._tracker.marker_offset_m, positions)
            self._journal.show_tip(time_s, tip_m)

    def _show_life(self) -> None:
        if self._job is None:
            self._controllers.beat_at_rest()
            self._core.idle()
            self._show_tip()
        self._publish_status()

    def _publish_status(self) -> None:
        obstacle = self._core.obstacle()
        status = ExecutorStatus(
            ready=not obstacle,
            message=obstacle,
            busy=self._job is not None,
            inserted=self._insertion.inserted,
            insertion_depth=self._insertion.depth_m,
            robot=self._machine.robot.name,
            machine_fingerprint=self._fingerprint,
        )
        if self._job is None and self._insertion.rests_on_way_in:
            status.joint_names = list(self._machine.joint_names)
            status.positions = doubles(self._insertion.place)
            status.offsets = doubles(self._insertion.offset)
        if status != self._status:
            self._status = status
            self._status_publisher.publish(status)


def main() -> None:
    run(Executor, favoured=True)

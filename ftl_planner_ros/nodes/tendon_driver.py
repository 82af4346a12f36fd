"""A lifecycle node that makes the tendons' servos follow a trajectory."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError, NotReadyError
from ftl_planner_ros.execution.way_in import record
from ftl_planner_ros.msg import ExecutorStatus
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.ros import parameters
from ftl_planner_ros.ros.clock import instant, steady_s, steady_timer
from ftl_planner_ros.ros.control.offsets import SetpointCorrector
from ftl_planner_ros.ros.control.tendon_diagnostics import TendonDiagnostics
from ftl_planner_ros.ros.control.trajectory_server import TrajectoryServer
from ftl_planner_ros.ros.control.watchdog import HeartbeatWatchdog
from ftl_planner_ros.ros.messages import LATCHED, joint_state
from ftl_planner_ros.ros.parameters import ROBOT, STATE_DIR, Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.servos import defaults
from ftl_planner_ros.servos.bringup import timing_warnings
from ftl_planner_ros.servos.drive import TendonDrive
from ftl_planner_ros.servos.goal_checks import check_goal, default_tolerances
from ftl_planner_ros.servos.settings import DriveSettings, complete
from ftl_planner_ros.servos.slack import take_up_slack
from ftl_planner_ros.servos.zero_guard import ZeroGuard
from ftl_planner_ros.trajectory.following import ActiveTrajectory

PARAMETERS = {
    "robot": ROBOT,
    "state_dir": STATE_DIR,
    "port": Parameter(defaults.PORT, "The servo bus's serial device."),
    "baud_rate": Parameter(defaults.BAUD_RATE, "As set in the servos.", (9600, 4_000_000)),
    "ids": Parameter([], "The servo of each tendon. Empty means 1, 2, 3 and so on."),
    "directions": Parameter([], "For each tendon, 1 if rising ticks pull, or -1. Empty means 1."),
    "spool_radius_m": Parameter(
        defaults.SPOOL_RADIUS_M, "To the middle of the tendon.", (0.001, 0.1)
    ),
    "rate_hz": Parameter(defaults.RATE_HZ, "Of goals and joint states.", (20.0, 500.0)),
    "watchdog_s": Parameter(
        0.5, "The silence after which the servos stop by themselves.", (0.1, 2.5)
    ),
    "reply_timeout_s": Parameter(
        0.02,
        "The wait for a reply. In motion, three failed reads in a row are a fault.",
        (0.002, 0.5),
    ),
    "max_load": Parameter(
        defaults.MAX_LOAD, "The share of the stall torque that is a fault.", (0.01, 1.0)
    ),
    "max_temperature_c": Parameter(65, "The temperature above which it is a fault.", (30, 80)),
    "slack_load": Parameter(0.04, "The tension to which take_up_slack winds.", (0.005, 0.3), False),
    "max_slack_m": Parameter(0.01, "The most that take_up_slack winds in.", (0.0001, 0.05), False),
    "autostart": Parameter(True, "Configure and activate as soon as the servos answer."),
    "zero_on_start": Parameter(False, "For simulation: zero the tendons if they never were."),
    "rewind_load": Parameter(
        0.3, "The load that is a fault while an unwound tendon is wound back.", (0.01, 1.0), False
    ),
    "position_p_gain": Parameter(defaults.POSITION_P_GAIN, "The factory's is 640.", (100, 16383)),
    "position_i_gain": Parameter(defaults.POSITION_I_GAIN, "The factory's is 0.", (0, 16383)),
    "position_d_gain": Parameter(defaults.POSITION_D_GAIN, "The factory's is 4000.", (0, 16383)),
}

_RETRY_S = 0.5
_TRANSIT_S = 0.0015  # of the goals, through this process, the adapter and the wire
_INACTIVE = "The tendon driver is not active. Configure and activate it."


class TendonDriver(LifecycleNode):
    """Configuring opens the port. Activating turns torque on, and only `release` turns it off."""

    def __init__(self) -> None:
        super().__init__("tendon_driver")
        self._found = found = parameters.declare(self, PARAMETERS)
        config = load_config(found["robot"])
        settings = parameters.settings_from(DriveSettings, complete(found, config))
        self._corrector = SetpointCorrector(self, config)
        folder = parameters.state_folder(self, found["state_dir"])
        zero_file = folder / "tendon_zero.yaml"
        self._guard = ZeroGuard(folder / "maybe_inserted", folder / record.FILE_NAME)
        self._drive = TendonDrive(settings, zero_file)
        self._zero_due = found["zero_on_start"] and not zero_file.exists()
        self._period_s = 1 / found["rate_hz"]
        self._inactive = _INACTIVE  # the reason, or empty while active
        self._winding: tuple[Iterator[None], Future] | None = None
        self._cut_short = False  # the goal replaced another, as a slow-down does
        self._watchdog = HeartbeatWatchdog(self, self._period_s)
        self.create_subscription(ExecutorStatus, "executor/status", self._on_status, LATCHED)
        self._states = self.create_publisher(JointState, "~/joint_states", 1)
        self._diagnostics = TendonDiagnostics(self, self._drive)
        self._server = TrajectoryServer(
            self,
            "~",
            settings.names,
            default_tolerances(settings),
            lambda: (self._drive.goal_m, self._drive.velocities_m_s),
            self._vet,
        )
        services = {
            "zero": self._drive.zero_here,
            "allow_zero": self._guard.allow_once,
            "restore_zero": self._drive.restore_zero,
            "clear_fault": self._drive.clear_fault,
            "take_up_slack": self._start_winding,
            "hold": self._drive.hold,
            "release": self._drive.release,
        }
        # Reentrant, so that the loop runs on while take_up_slack waits. There is still one thread.
        group = ReentrantCallbackGroup()
        for name, action in services.items():
            self.create_service(
                Trigger, f"~/{name}", self._service(name, action), callback_group=group
            )
        steady_timer(self, self._period_s, self._cycle)
        self._starter = steady_timer(self, _RETRY_S, self._autostart, found["autostart"])

    def on_configure(self, _state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition(self._connect)

    def on_activate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        outcome = self._transition(self._activate)
        if outcome == TransitionCallbackReturn.SUCCESS:
            self._inactive = ""
        return outcome

    def on_deactivate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self._starter.cancel()
        self._inactive = _INACTIVE
        self._interrupt("The tendon driver was deactivated.")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self._drive.disconnect()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def wind_down(self) -> bool:
        self._starter.cancel()
        self._diagnostics.logging = False
        self._inactive = "The tendon driver was told to exit."
        self._interrupt(self._inactive)
        return self._server.idle

    def _autostart(self) -> None:
        if self._state_machine.current_state[1] == "unconfigured":
            self.trigger_configure()
        if self._state_machine.current_state[1] == "inactive":
            self.trigger_activate()
        elif not self._inactive and not self._drive.whole:
            with suppress(FTLError):  # some may still have been booting
                self._activate()
        if not self._inactive and self._drive.whole:
            self._starter.cancel()

    def _on_status(self, status: ExecutorStatus) -> None:
        self._guard.note(status.inserted or status.busy)

    def _connect(self) -> None:
        self._drive.connect()
        settings, rate_hz = self._drive.settings, self._found["rate_hz"]
        for text in timing_warnings(settings.port, settings.baud_rate, len(settings.ids), rate_hz):
            self.get_logger().warning(text)

    def _activate(self) -> None:
        self._drive.activate()
        if self._zero_due and not self._drive.fault:
            self._drive.zero_here()
            self._zero_due = False

    def _transition(self, action: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            action()
        except FTLError as error:
            self._inactive = f"The tendon driver cannot start. {error}"
            return TransitionCallbackReturn.FAILURE
        self._inactive = _INACTIVE
        return TransitionCallbackReturn.SUCCESS

    @property
    def _obstacle(self) -> str:
        winding = "The tendons are taking up slack." if self._winding else ""
        return self._inactive or winding or self._drive.obstacle

    def _vet(self, trajectory: ActiveTrajectory) -> None:
        if self._obstacle:
            raise NotReadyError(self._obstacle)
        self._drive.settings = replace(
            self._drive.settings, rewind_load=self.get_parameter("rewind_load").value
        )
        time_s, active = steady_s(), self._server.trajectory
        goal_m = self._drive.goal_m
        if active:
            goal_m = (
                active.setpoint(time_s)
                + self._corrector.offsets_m(active)
                - self._corrector.offsets_m(trajectory)
            )
        self._cut_short = active is not None
        check_goal(trajectory, time_s, goal_m, self._drive.settings)

    def _cycle(self) -> None:
        if self._watchdog.executor_lost():
            self.get_logger().error("The executor fell silent in a motion. Stopping both halves.")
            self._server.abort("No heartbeat came from the executor.")
        if not self._inactive:
            time_s, stamp_s = instant(self)
            self._move(time_s)
            if (pulls_m := self._drive.pulls_m) is not None:
                self._report(time_s, stamp_s, pulls_m)
        if self._server.trajectory and self._obstacle:
            self._server.abort(self._obstacle)
        self._diagnostics.note_cycle(self._obstacle)

    def _report(self, time_s: float, stamp_s: float, pulls_m: Array) -> None:
        drive, speeds = self._drive, self._drive.velocities_m_s
        self._states.publish(joint_state(drive.settings.names, stamp_s, pulls_m, speeds))
        self._server.publish_setpoint(time_s, drive.goal_m, pulls_m)
        if (trajectory := self._server.trajectory) and not drive.fault:
            uncorrected_m = pulls_m - self._corrector.offsets_m(trajectory)
            aborted = self._server.update(time_s, uncorrected_m, speeds)
            if not (aborted or self._server.trajectory or self._cut_short):
                drive.note_arrival()

    def _move(self, time_s: float) -> None:
        if self._winding is not None:
            try:
                next(self._winding[0])
            except (StopIteration, FTLError) as end:
                self._end_winding(str(end))
            return
        # The last goal stays. A loaded tendon would give way if its position became the goal.
        self._server.take_cancel()
        trajectory = self._server.trajectory
        # A goal stands for a whole cycle from its arrival, so it is the one for the middle.
        due_s = time_s + _TRANSIT_S + self._period_s / 2
        goal_m = None
        if trajectory is not None:
            goal_m = self._corrector.correct(trajectory, time_s, trajectory.setpoint(due_s))
        self._drive.step(goal_m)

    def _service(self, name: str, action: Callable[[], Future | None]) -> Callable[..., Any]:
        async def serve(_request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                if name in ("hold", "release"):
                    self._interrupt(f"The service '{name}' was called.")
                elif self._server.trajectory or self._winding:
                    raise NotReadyError("The tendons are moving. Wait, or call hold.")
                if name == "release":
                    self._starter.cancel()  # or it would turn the torque on again
                elif self._inactive:
                    raise NotReadyError(self._inactive)
                if name in ("zero", "take_up_slack"):
                    self._guard.check()
                pending = action()
                failure = await pending if pending else ""
            except FTLError as error:
                failure = str(error)
            response.success = not failure
            response.message = failure or f"Done. {self._obstacle}".strip()
            return response

        return serve

    def _start_winding(self) -> Future:
        self._drive.hold()
        found, done = parameters.values(self, PARAMETERS), Future()
        steps = take_up_slack(
            self._drive, found["slack_load"], found["max_slack_m"], self._period_s
        )
        self._winding = steps, done
        return done

    def _end_winding(self, failure: str) -> None:
        if self._winding is not None:
            self._winding[1].set_result(failure)
        self._winding = None

    def _interrupt(self, reason: str) -> None:
        self._server.abort(reason)
        self._end_winding(reason)


def main() -> None:
    run(TendonDriver, real_time=True)

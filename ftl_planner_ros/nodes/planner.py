"""The `planner` node: serves `plan_ftl` with the shapes that `shape_library` gives it."""

import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.service import Service

from ftl_planner_ros.api import Plan, Planner
from ftl_planner_ros.arm.start_state import resolve_start
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FTLError, InvalidOptionError, NotReadyError
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.msg import PlannedMotion, Refusal
from ftl_planner_ros.paths.path import check_count
from ftl_planner_ros.planning.methods import SMOOTH
from ftl_planner_ros.planning.options import DEFAULT_SCALING, DEFAULT_TIP_SPEED_M_S
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros import messages, requests
from ftl_planner_ros.ros.backends import backend_factory
from ftl_planner_ros.ros.display.reports import Reporter, path_fields, refused_mesh
from ftl_planner_ros.ros.frames import Frames
from ftl_planner_ros.ros.library_client import LibraryClient
from ftl_planner_ros.ros.lumens import lumen_to_message
from ftl_planner_ros.ros.parameters import BACKEND, ROBOT, SCENE, Parameter, declare, values
from ftl_planner_ros.ros.precompile import precompile, starter_library
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.srv import PlanFTL
from ftl_planner_ros.trajectory.offsetting import shifted_to

PARAMETERS = {
    "robot": ROBOT,
    "scene": SCENE,
    "backend": BACKEND,
    "velocity_scaling": Parameter(
        DEFAULT_SCALING, "For requests that give none.", (0.001, 1.0), read_only=False
    ),
    "acceleration_scaling": Parameter(
        DEFAULT_SCALING, "For requests that give none.", (0.001, 1.0), read_only=False
    ),
    "max_tip_speed": Parameter(
        DEFAULT_TIP_SPEED_M_S, "In m/s, for requests that give none.", (1e-4, 1.0), read_only=False
    ),
}
_WAITING_REQUESTS = 256  # DDS drops the oldest beyond this, without a word


class PlannerNode(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        found = declare(self, PARAMETERS)
        robot = Robot.from_config(found["robot"])
        backend = backend_factory(found["backend"], self.get_namespace())
        self.get_logger().info("Warming up.")
        precompile(found["robot"], lambda done, total: self._log_compiling(done / total))
        self._planner = Planner(
            robot, starter_library(robot), scene=found["scene"], _backend=backend
        )
        machine = self._planner.machine
        links = machine.arm.fixed_links if machine else None
        self._corrections = requests.Corrections(self, machine) if machine else None
        self._frames = Frames(self, self._planner.base_frame, robot.config, links)
        self._planner.warm_up()
        self._problem: str | None = "No library has arrived. Start the shape_library node."
        self._service: Service | None = None
        self._reporter = Reporter(self, self._planner.base_frame, "last_plan")
        self._reminder = self.create_timer(10.0, lambda: self.get_logger().warning(self._problem))
        self._libraries = LibraryClient(self, self._use_library, self._refuse_library)

    def _log_compiling(self, share: float) -> None:
        line = f"Compiling, as only a first start must: {share:.0%}."
        self.get_logger().info(line, throttle_duration_sec=2.0)

    def _use_library(self, library: ShapeLibrary) -> None:
        try:
            library.check_robot(self._planner.robot, "The shape_library node's library")
        except FTLError as error:
            self._refuse_library(str(error))
            return
        self._planner.use_library(library)
        self._problem = None
        self._serve()
        self.get_logger().info(f"Ready, with {len(library)} shapes.")

    def _refuse_library(self, reason: str) -> None:
        self.get_logger().error(reason)
        if self._problem is not None:
            self._problem = reason
            self._serve()  # so that clients hear the reason, and do not wait for ever

    def _serve(self) -> None:
        self._reminder.cancel()
        if self._service is None:
            qos = QoSProfile(depth=_WAITING_REQUESTS)
            self._service = self.create_service(PlanFTL, "plan_ftl", self._answer, qos_profile=qos)

    def _answer(self, request: PlanFTL.Request, _: PlanFTL.Response) -> PlanFTL.Response:
        path, refusal = (np.empty((0, 3)), np.array(request.lumen_radius)), PlanFTL.Response()
        frame = np.eye(4)
        try:
            if self._problem is not None:
                raise NotReadyError(self._problem)
            check_count(len(request.waypoints))
            waypoints = messages.points_from_messages(request.waypoints)
            frame = self._frames.arm_from(request.header)
            with np.errstate(invalid="ignore", over="ignore"):
                path = transform(frame, waypoints), path[1]
            plan = self._plan(request, waypoints, frame)
            response = self._describe(plan)
            self._after_answering(self._show_plan, plan, response, path)
            return response
        except FTLError as error:
            cause = error
            refusal.depth, refusal.timed_out = error.depth_m or 0.0, error.timed_out
            self.get_logger().info(f"Refused: {error}")
        except Exception as error:  # a fault in one plan must not end the service
            cause = FTLError(f"The planner failed: {error!r}")
            self.get_logger().error(traceback.format_exc())
        self._after_answering(self._show_refusal, cause, request, path, frame)
        refusal.error_code, refusal.message = getattr(PlanFTL.Response, cause.code), str(cause)
        return refusal

    def _plan(self, request: PlanFTL.Request, waypoints: Array, frame: Array) -> Plan:
        start, machine = requests.start_state(request.start_state), self._planner.machine
        if request.start_depth > 0 and start is not None and machine and self._corrections:
            given = resolve_start(machine, start, inside=True)
            if (planned := self._corrections.planned_for(given)) is not None:
                plan = self._plan_from(planned, request, waypoints, frame)
                assert plan.trajectory is not None
                machine.limits.check(trajectory := shifted_to(plan.trajectory, given))
                return replace(plan, trajectory=trajectory)
        return self._plan_from(start, request, waypoints, frame)

    def _plan_from(
        self, start: Any, request: PlanFTL.Request, waypoints: Array, frame: Array
    ) -> Plan:
        defaults = values(self, PARAMETERS)
        return self._planner.plan(
            waypoints,
            request.method or SMOOTH.name,
            frame=frame,
            spline=request.spline,
            path_tolerance_m=request.path_tolerance or None,
            max_deviation_m=request.max_deviation or None,
            lumen_radius_m=request.lumen_radius or None,
            velocity_scaling=request.velocity_scaling or defaults["velocity_scaling"],
            acceleration_scaling=request.acceleration_scaling or defaults["acceleration_scaling"],
            max_tip_speed_m_s=request.max_tip_speed or defaults["max_tip_speed"],
            start_state=start,
            start_depth_m=request.start_depth,
            lumen_mesh=requests.lumen_mesh(request),
            truncate=request.truncate,
            time_limit_s=request.time_limit or None,
        )

    def _describe(self, plan: Plan) -> PlanFTL.Response:
        response = PlanFTL.Response(
            message=" ".join([plan.summary(), *(f"Warning: {text}" for text in plan.warnings)]),
            base_poses=messages.poses_to_messages(plan.base),
            clarke=messages.doubles(plan.q),
            mean_deviation=plan.mean_deviation_m,
            worst_deviation=plan.worst_deviation_m,
            path_deviation=plan.path_deviation_m,
            stage_names=list(plan.stage_seconds),
            stage_seconds=list(plan.stage_seconds.values()),
            machine_fingerprint=plan.robot_config.machine_fingerprint(),
            library_checksum=self._planner.library.checksum,
            warnings=list(plan.warnings),
            depth=float(plan.depths_m[-1]),
            ended_by=plan.ended_by,
            timed_out=plan.timed_out,
            clearance=plan.clearance_m or 0.0,
            lumen=lumen_to_message(plan.lumen),
        )
        for field in ("trajectory", "approach"):
            if (trajectory := getattr(plan, field)) is not None:
                message = messages.trajectory_to_message(trajectory, self._planner.base_frame)
                setattr(response, field, message)
        return response

    def _after_answering(self, show: Callable[..., None], *arguments: object) -> None:
        """The client need not wait for the display."""

        def guarded() -> None:
            try:
                show(*arguments)
            except Exception:  # nor must a fault in the display end the service
                self.get_logger().error(traceback.format_exc())

        if self.executor is not None:
            self.executor.create_task(guarded)

    def _show_refusal(
        self, error: FTLError, request: PlanFTL.Request, path: tuple[Array, Array], frame: Array
    ) -> None:
        message = Refusal(code=error.code, **path_fields(*path))
        with suppress(FTLError):
            # A mesh that could not be read would only be read in vain again.
            if not isinstance(error, InvalidOptionError) and (mesh := requests.lumen_mesh(request)):
                lumen = refused_mesh(path[0], mesh, frame, self._planner.robot.length_m)
                message.lumen = lumen_to_message(lumen)
        self._reporter.refusal(error, message)

    def _show_plan(self, plan: Plan, response: PlanFTL.Response, path: tuple[Array, Array]) -> None:
        poses = response.base_poses
        if not np.array_equal(plan.arm_from_frame, np.eye(4)):
            poses = messages.poses_to_messages(plan.arm_from_frame @ plan.base)
        motion = PlannedMotion(
            tip_path=messages.points_to_messages(plan.in_arm_frame(plan.backbones[:, -1])),
            base_poses=poses,
            clarke=response.clarke,
            lumen=response.lumen,
            **path_fields(*path),
        )
        if plan.trajectory is not None and plan.step_times_s is not None:
            motion.step_times = messages.doubles(plan.step_times_s)
            motion.positions = messages.doubles(plan.trajectory.sample(plan.step_times_s))
        self._reporter.motion(motion, plan.approach)


def main() -> None:
    run(PlannerNode)

"""One checked request, planned for the whole of its path or for a start of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import PathTooLongError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.thinning import lumen_around
from ftl_planner_ros.paths.path import TipPath, make_path
from ftl_planner_ros.paths.polyline import arc_lengths, subdivide
from ftl_planner_ros.paths.truncation import cut, reachable_arc
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.follower import Solution
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.pipeline.postures import nearest_roll
from ftl_planner_ros.pipeline.solver import Solver
from ftl_planner_ros.planning.bounds.clearance import deviations_m
from ftl_planner_ros.planning.bounds.deviation import Distance
from ftl_planner_ros.planning.bounds.mesh import LumenMesh
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.bounds.wall import Wall
from ftl_planner_ros.planning.cautions import cautions
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.planning.going_on import Rest, located
from ftl_planner_ros.planning.methods import SMOOTH, IndexedLibrary
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.options import Options
from ftl_planner_ros.planning.smooth.task import Task
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.planning.unit_doubts import unit_warnings
from ftl_planner_ros.robot.poses import roll_of, transform
from ftl_planner_ros.robot.robot import Robot


@dataclass(frozen=True, eq=False)
class Job:
    robot: Robot
    library: IndexedLibrary
    backend: Backend | None
    options: Options
    waypoints: Array  # in their own frame, like `mesh`
    arm_from_frame: Array
    radii_m: Array | None
    mesh: LumenMesh | None
    start: Array | None  # every joint
    stopwatch: Stopwatch
    deadline: Deadline

    @cached_property
    def longest(self) -> TipPath:
        """As much of the path as the robot is long enough for."""
        try:
            return self._whole
        except PathTooLongError:
            shape = self.options.spline, self.options.path_tolerance_m
            arc_m = reachable_arc(self.waypoints, self.robot.length_m, *shape)
            return self._path(cut(self.waypoints, arc_m))

    def plan(self, depth_m: float | None = None) -> Plan:
        """The whole path, or its start up to this depth."""
        robot, options, stopwatch = self.robot, self.options, self.stopwatch
        if depth_m is None:
            part, path = self, self._whole
        else:
            longest = self.longest
            at_end = depth_m >= longest.length_m
            arc_m = longest.waypoint_arcs[-1] if at_end else longest.arc_at(np.array(depth_m))
            part = self.cut_at(float(arc_m))
            path = replace(part._whole, uncut_arcs=arc_lengths(self.waypoints))
        room = Room(
            path, robot.config.body_radius_m, options.max_deviation_m, part.radii_m, self._wall
        )
        rest = self._rest(room) if options.start_depth_m else None
        stopwatch.lap("path")
        task = Task(robot, path, self._roll_rad(path, rest), rest)
        motion = options.method.find_motion(task, self.library, stopwatch)
        solver = Solver(self.backend, room, options, self.start, stopwatch, self.deadline)
        return self._described(solver.solve(motion), room, part.waypoints)

    def cut_at(self, arc_m: float) -> "Job":
        """The same request, with its waypoints cut at this distance along their polyline."""
        radii = [] if self.radii_m is None else [self.radii_m]
        rows = cut(np.column_stack([self.waypoints, *radii]), arc_m)
        radii_m = rows[:, 3].copy() if radii else None
        return replace(self, waypoints=rows[:, :3].copy(), radii_m=radii_m)

    def lumen(self) -> Lumen | None:
        """The whole wall, also beyond a cut, since a real tip may overshoot."""
        own = self.waypoints, self.radii_m, self.mesh, self.arm_from_frame
        return lumen_around(self.longest, *own)

    @cached_property
    def _wall(self) -> Wall | None:
        return Wall(self.mesh, self.arm_from_frame, self.longest) if self.mesh else None

    @cached_property
    def _whole(self) -> TipPath:
        return self._path(self.waypoints)

    def _path(self, waypoints: Array) -> TipPath:
        options, points_m = self.options, transform(self.arm_from_frame, waypoints)
        shape = options.steps, options.spline, options.path_tolerance_m
        return make_path(points_m, self.robot.length_m, *shape)

    def _rest(self, room: Room) -> Rest:
        assert self.backend is not None and self.start is not None
        machine, start = self.backend.machine, self.start[None]
        q = self.robot.tendons.clarke(machine.split(self.start)[1])
        base = machine.base_poses(start)[0]
        backbone_m = transform(base, self.robot.shapes(q[None]).points[0])

        def expected_m() -> float:
            motion = SMOOTH.find_motion(
                Task(self.robot, room.path, 0.0), self.library, self.stopwatch
            )
            depths_m, postures = motion.steps()
            return float(deviations_m(room.path, postures.backbones(), depths_m).max())

        rest = Rest(self.options.start_depth_m, q, base[:3, :3], backbone_m)
        return located(rest, room, self.options.method.frees_tip, expected_m)

    def _roll_rad(self, path: TipPath, rest: Rest | None) -> float:
        if rest is not None:
            return roll_of(path.entry_rotation.T @ rest.rotation)
        if self.backend is None:
            return 0.0
        machine = self.backend.machine
        joints = machine.arm.home if self.start is None else machine.split(self.start)[0]
        return nearest_roll(path.entry_rotation, machine.arm, joints)

    def _described(self, solution: Solution, room: Room, waypoints: Array) -> Plan:
        motion, findings, timed = solution.motion, solution.findings, solution.timed
        depths_m, postures = motion.steps()
        frame_from_arm, backbones = np.linalg.inv(self.arm_from_frame), postures.backbones()
        doubts = unit_warnings(self.options, self.radii_m, self.robot.length_m)
        plan = Plan(
            robot_config=self.robot.config,
            method=self.options.method.name,
            waypoints=waypoints,
            arm_from_frame=self.arm_from_frame,
            q=postures.q,
            base=frame_from_arm @ postures.base,
            backbones=transform(frame_from_arm, backbones),
            depths_m=depths_m,
            deviations_m=deviations_m(room.path, backbones, depths_m).clip(max=findings.worst_m),
            mean_deviation_m=findings.mean_m,
            worst_deviation_m=findings.worst_m,
            path_deviation_m=_path_deviation_m(motion),
            stage_seconds=self.stopwatch.seconds,
            clearance_m=findings.clearance_m,
            warnings=(*doubts, *cautions(room, findings, self.options.method)),
            trajectory=timed.trajectory if timed else None,
            step_times_s=timed.times_at(depths_m) if timed else None,
            approach=solution.approach,
        )
        self.stopwatch.lap("interpolation")
        return plan


def _path_deviation_m(motion: Motion) -> float:
    path = motion.path
    if motion.keeps_to_path and not motion.start_m:
        return path.deviation_m()
    depths_m = subdivide(np.array([motion.start_m, path.length_m]), 1000)
    return float(Distance(path).nearest(motion.tips(depths_m), depths_m)[0].max())

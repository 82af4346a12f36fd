"""The public Python interface. It imports no ROS.

What `__all__` lists keeps working in later releases, as does `ftl_planner_ros.errors`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.arm.start_state import resolve_start
from ftl_planner_ros.collision.scene import Scene, load_scene
from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.library.build import build_library
from ftl_planner_ros.library.cache import default_library
from ftl_planner_ros.library.importing import import_shapes
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.path import check_waypoints
from ftl_planner_ros.paths.readers.read import Centreline, read_centreline, read_path
from ftl_planner_ros.pipeline.backend import Backend, BuiltInBackend
from ftl_planner_ros.pipeline.deepest import plan_as_deep_as_asked
from ftl_planner_ros.pipeline.frames import resolve_frame
from ftl_planner_ros.pipeline.job import Job
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.pipeline.plan_file import load_plan, save_plan
from ftl_planner_ros.planning.bounds.grid import Grid
from ftl_planner_ros.planning.bounds.mesh import LumenMesh
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.planning.methods import IndexedLibrary, method_named
from ftl_planner_ros.planning.options import (
    DEFAULT_SCALING,
    DEFAULT_TIP_SPEED_M_S,
    Options,
    check_lumen,
)
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.rehearsal.rehearse import rehearse
from ftl_planner_ros.rehearsal.result import Rehearsal
from ftl_planner_ros.robot.config import DEFAULT_ROBOT, FRAME_WITHOUT_ARM
from ftl_planner_ros.robot.model import ForwardModel, Shapes
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.trajectory.trajectory import Trajectory

__all__ = [
    "Centreline",
    "FTLError",
    "ForwardModel",
    "Lumen",
    "LumenMesh",
    "Plan",
    "Planner",
    "Rehearsal",
    "Robot",
    "ShapeLibrary",
    "Shapes",
    "Trajectory",
    "build_library",
    "import_shapes",
    "load_plan",
    "read_centreline",
    "read_path",
    "rehearse",
    "save_plan",
]


class Planner:
    """Plans for one robot with one library. Safe to call from several threads."""

    def __init__(
        self,
        robot: Robot,
        library: ShapeLibrary | None = None,
        *,
        scene: str | Path | None = None,
        _backend: Callable[[Machine, Scene], Backend] = BuiltInBackend,
    ) -> None:
        """Without a library, the robot's default one is loaded, or built and cached.

        `scene` is a file of obstacles. Self-collisions are checked without one too.
        """
        if not robot.config.arm and (scene or _backend is not BuiltInBackend):
            raise InvalidOptionError(
                f"Robot '{robot.name}' has no arm, which a scene and MoveIt need. Use fr3_pcc."
            )
        self.robot = robot
        self.machine = Machine(robot) if robot.config.arm else None
        self._backend = _backend(self.machine, load_scene(scene)) if self.machine else None
        self.base_frame = self.machine.arm.base_link if self.machine else FRAME_WITHOUT_ARM
        self.use_library(default_library(robot) if library is None else library)

    @classmethod
    def from_config(
        cls,
        robot: str | Path = DEFAULT_ROBOT,
        *,
        library: str | Path | None = None,
        scene: str | Path | None = None,
    ) -> "Planner":
        """From a bundled robot's name or a robot file, and perhaps a library and a scene file."""
        loaded = Robot.from_config(robot)
        return cls(
            loaded, None if library is None else ShapeLibrary.load(library, loaded), scene=scene
        )

    @property
    def library(self) -> ShapeLibrary:
        return self._indexed.search.library

    def use_library(self, library: ShapeLibrary) -> None:
        """Switches libraries. A plan under way finishes with the old one."""
        library.check_robot(self.robot, "The library")
        self._indexed = IndexedLibrary(self.robot, library)

    def warm_up(self) -> None:
        """Compiles or loads every kernel, so that the first plan is as quick as later ones."""
        turns = np.linspace(0, 0.5, 50)
        arc = self.robot.length_m * np.column_stack([1 - np.cos(turns), 0 * turns, np.sin(turns)])
        if self.machine:
            home = self.machine.arm.base_poses(self.machine.arm.home[None])[0]
            arc = transform(home, arc + np.array([0, 0, self.robot.length_m]))
        # A scene may well forbid this path, but only after its kernels have run.
        with suppress(FTLError):
            self.plan(arc)
        with suppress(FTLError):
            self.plan(arc[::16], "corridor", lumen_radius_m=self.robot.length_m)
        with suppress(FTLError):
            self.plan(arc[::24], "optimize")
        Grid(lambda points_m: points_m[:, 0], arc[0], self.robot.length_m).least(arc)  # a mesh's

    def plan(
        self,
        waypoints: ArrayLike,
        method: str = "smooth",
        *,
        frame: str | ArrayLike = "",
        steps: int = 10,
        spline: bool = False,
        path_tolerance_m: float | None = None,
        max_deviation_m: float | None = None,
        lumen_radius_m: ArrayLike | None = None,
        velocity_scaling: float = DEFAULT_SCALING,
        acceleration_scaling: float = DEFAULT_SCALING,
        max_tip_speed_m_s: float = DEFAULT_TIP_SPEED_M_S,
        start_state: Mapping[str, float] | ArrayLike | None = None,
        start_depth_m: float = 0.0,
        lumen_mesh: LumenMesh | str | Path | None = None,
        truncate: bool = False,
        time_limit_s: float | None = None,
        _search: bool = True,
        _deadline: Deadline | None = None,
    ) -> Plan:
        """A plan for the whole path, or an FTLError that says why there is none.

        Args:
            waypoints: (n, 3) in metres, from the entry to the target.
            method: "smooth", "corridor", "linear", "clustered" or "optimize".
            frame: The waypoints' frame: a name from the robot file, or a 4 x 4 transform into the
                arm's base frame. Empty means the arm's base.
            steps: Steps between waypoints, for up to 30 of them.
            spline: Lead the tip along a spline, not along straight lines.
            path_tolerance_m: How far the tip may leave a dense or splined path. By default, as
                far as its noise needs, and for a spline up to 1 % of the robot's length.
            max_deviation_m: Refuse a plan whose body strays further from the path.
            lumen_radius_m: One radius, or one for each waypoint, that the body must stay within.
            velocity_scaling: Share of the joints' speed limits.
            acceleration_scaling: Share of the joints' acceleration limits.
            max_tip_speed_m_s: The tip's top speed.
            start_state: Joint positions, by name or in order. The arm starts near them, and
                `Plan.approach` leads from them.
            start_depth_m: The robot rests in `start_state`, this far along the path, and the
                trajectory goes on from exactly there.
            lumen_mesh: A wall that the body must stay clear of, in the waypoints' frame.
            truncate: Plan the longest start of the path that meets every condition.
            time_limit_s: After this long no further try starts, and the answer is the best so far,
                with `timed_out` set. By default, 5 s of computing after the first try.
        """
        stopwatch, robot, machine = Stopwatch(), self.robot, self.machine
        options = Options(
            method_named(method),
            steps,
            bool(spline),
            path_tolerance_m,
            max_deviation_m,
            velocity_scaling,
            acceleration_scaling,
            max_tip_speed_m_s,
            start_depth_m,
            time_limit_s,
        )
        given = check_waypoints(waypoints)
        arm_from_frame = resolve_frame(
            frame, self.base_frame, robot.config, machine.arm.fixed_links if machine else None
        )
        radii_m = None if lumen_radius_m is None else check_lumen(lumen_radius_m, given)
        start = None
        if start_state is not None and machine:
            start = resolve_start(machine, start_state, inside=bool(start_depth_m))
        elif start_depth_m:
            raise InvalidOptionError(
                "start_depth needs a robot with an arm, and the start_state in which it rests."
            )
        mesh = _checked_mesh(lumen_mesh)
        deadline = _deadline or Deadline(time_limit_s)
        if self._backend:
            self._backend.refresh()
        job = Job(
            robot,
            self._indexed,
            self._backend,
            options,
            given,
            arm_from_frame,
            radii_m,
            mesh,
            start,
            stopwatch,
            deadline,
        )
        try:
            plan = plan_as_deep_as_asked(job, bool(truncate)) if _search else job.plan()
        except FTLError as refusal:
            deadline.mark(refusal)
            raise
        if lumen := job.lumen():
            plan = replace(plan, lumen=lumen)
        if deadline.has_cut_short:
            return replace(plan, timed_out=True, warnings=(*plan.warnings, deadline.notice))
        return plan


def _checked_mesh(given: object) -> LumenMesh | None:
    if isinstance(given, str | Path):
        return LumenMesh.load(given)
    if given is None or isinstance(given, LumenMesh):
        return given
    raise InvalidOptionError(f"lumen_mesh is a {type(given).__name__}; give a LumenMesh or a file.")

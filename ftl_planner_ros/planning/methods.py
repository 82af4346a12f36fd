"""The planning methods, by name."""

from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.library.variants import group_variants
from ftl_planner_ros.paths.path import TipPath
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.sampling.baseline import optimize
from ftl_planner_ros.planning.sampling.keyframes import search_keyframes
from ftl_planner_ros.planning.sampling.search import ShapeSearch
from ftl_planner_ros.planning.smooth.optimiser import COARSE, smooth
from ftl_planner_ros.planning.smooth.seeds import make_seeds
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.robot.robot import Robot


class Methods:
    def __init__(self, robot: Robot, library: ShapeLibrary) -> None:
        self._robot = robot
        self.search = ShapeSearch(library, robot.config)
        data_driven = robot.config.symmetry == "data_driven"
        self._variant_groups = group_variants(library.points) if data_driven else None

    def run(self, method: str, path: TipPath, roll_rad: float, stopwatch: Stopwatch) -> Motion:
        """`roll_rad` is the base's roll against the entry's frame, for methods that can choose."""
        robot, search = self._robot, self.search
        if method == "smooth":
            seeds = make_seeds(robot, path, search, COARSE.controls)
            stopwatch.lap("search")
            motion = smooth(robot, path, seeds, roll_rad)
            stopwatch.lap("smoothing")
            return motion
        if method == "optimize":
            keyframes = optimize(robot, path).motion
        else:
            keyframes = search_keyframes(
                robot, path, search, method == "linear", self._variant_groups
            )
        stopwatch.lap("search")
        return keyframes.prealigned()

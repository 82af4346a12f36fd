"""The planning methods. Each is one `Method`, and the rest of the planner asks it what it does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ftl_planner_ros.errors import UnknownMethodError, suggest
from ftl_planner_ros.library.shape_library import ShapeLibrary
from ftl_planner_ros.library.variants import group_variants
from ftl_planner_ros.planning.bounds.room import Room
from ftl_planner_ros.planning.motion import Motion
from ftl_planner_ros.planning.sampling.baseline import optimize
from ftl_planner_ros.planning.sampling.keyframes import search_keyframes
from ftl_planner_ros.planning.sampling.search import ShapeSearch
from ftl_planner_ros.planning.smooth.corridor import corridor
from ftl_planner_ros.planning.smooth.optimiser import SmoothMotion, seed_depths, smooth
from ftl_planner_ros.planning.smooth.seeds import make_seeds
from ftl_planner_ros.planning.smooth.task import Task
from ftl_planner_ros.planning.stopwatch import Stopwatch
from ftl_planner_ros.robot.robot import Robot


class IndexedLibrary:
    """A robot's shape library, prepared once for the searches of many requests."""

    def __init__(self, robot: Robot, library: ShapeLibrary) -> None:
        self.search = ShapeSearch(library, robot.config)
        data_driven = robot.config.symmetry == "data_driven"
        self.variant_groups = group_variants(library.points) if data_driven else None


FindMotion = Callable[[Task, IndexedLibrary, Stopwatch], Motion]


class Refinement(NamedTuple):
    """A second stage, which optimises another method's motion for the room that there is."""

    base: "Method"
    refine: Callable[[SmoothMotion, Room], Motion]


@dataclass(frozen=True)
class Method:
    """A way of finding a motion along a path.

    Attributes:
        name: What a request calls it.
        find_motion: Gives the first motion. Of the task, it may ignore the roll.
        can_go_on: Whether it can start from a robot that rests inside.
        frees_tip: Whether the tip may leave the path between the entry and the target.
        refinement: Improves the first motion, which is kept if the result is refused or no better.
    """

    name: str
    find_motion: FindMotion
    can_go_on: bool = False
    frees_tip: bool = False
    refinement: Refinement | None = None

    @property
    def unrefined(self) -> "Method":
        """The method that stops at the first motion. It is quicker, and moves the arm alike."""
        return self.refinement.base if self.refinement else self


def _smooth_motion(task: Task, library: IndexedLibrary, stopwatch: Stopwatch) -> Motion:
    seeds = make_seeds(task.robot, task.path, library.search, seed_depths(task))
    stopwatch.lap("search")
    motion = smooth(task, seeds)
    stopwatch.lap("smoothing")
    return motion


def _searched_motion(
    task: Task, library: IndexedLibrary, stopwatch: Stopwatch, *, linear: bool
) -> Motion:
    found = search_keyframes(task.robot, task.path, library.search, linear, library.variant_groups)
    stopwatch.lap("search")
    return found.prealigned()


def _baseline_motion(task: Task, _library: IndexedLibrary, stopwatch: Stopwatch) -> Motion:
    found = optimize(task.robot, task.path).motion
    stopwatch.lap("search")
    return found.prealigned()


SMOOTH = Method("smooth", _smooth_motion, can_go_on=True)
METHODS = [
    SMOOTH,
    Method(
        "corridor",
        _smooth_motion,
        can_go_on=True,
        frees_tip=True,
        refinement=Refinement(SMOOTH, corridor),
    ),
    Method("linear", partial(_searched_motion, linear=True)),
    Method("clustered", partial(_searched_motion, linear=False)),
    Method("optimize", _baseline_motion),
]


def method_named(name: object) -> Method:
    """The method that a request names, or a refusal that lists them all."""
    by_name = {method.name: method for method in METHODS}
    if isinstance(name, str) and name in by_name:
        return by_name[name]
    shown = str(name)[:60]
    raise UnknownMethodError(f"Unknown method '{shown}'. {suggest(shown, by_name)}")

"""Fitting a path file to the machine: its place before the arm, its length and its lumen."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ftl_planner_ros.api import Centreline, LumenMesh, Plan, Planner, Robot
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.cli.options import parse_length, warn
from ftl_planner_ros.collision.scene import check_axes, load_scene
from ftl_planner_ros.common import Array, depth_reached_m
from ftl_planner_ros.errors import (
    CollisionError,
    FTLError,
    InvalidOptionError,
    PathTooLongError,
    TooFewWaypointsError,
    UnreachableError,
    add_sentence,
)
from ftl_planner_ros.paths.advice import SUSPECT, advise_on_length
from ftl_planner_ros.paths.conventions import Convention
from ftl_planner_ros.paths.path import check_waypoints, make_path, path_length
from ftl_planner_ros.paths.surfaces.read import SURFACE_SUFFIXES, read_surface
from ftl_planner_ros.paths.transform_file import check_transform, load_transform
from ftl_planner_ros.paths.truncation import cut, reachable_arc
from ftl_planner_ros.pipeline.frames import resolve_frame
from ftl_planner_ros.pipeline.placement import placements
from ftl_planner_ros.planning.deadline import Deadline
from ftl_planner_ros.planning.methods import method_named

_PLACING_SHARE = 0.5  # of the time limit; the rest is for the depth at the best place


def plan_placed(planner: Planner, waypoints: Array, **options: Any) -> Plan:
    """At the first place where the arm follows all of the path, or else the most of it."""
    if planner.machine is None:
        raise InvalidOptionError(f"Robot '{planner.robot.name}' has no arm. Leave --place out.")
    points, length_m = check_waypoints(waypoints), planner.robot.length_m
    shape = options["spline"], options["path_tolerance_m"]
    points = cut(points, reachable_arc(points, length_m, *shape))
    deadline = options["_deadline"] = Deadline(options["time_limit_s"])  # one for all places
    # Where the arm gets to hardly depends on the lumen, or on whether the tip is free.
    trial: dict[str, Any] = options | dict.fromkeys(
        ("lumen_radius_m", "lumen_mesh", "max_deviation_m")
    )
    trial["method"] = method_named(options["method"]).unrefined.name
    tried = []
    places = placements(planner.machine, make_path(points, length_m, 1, *shape))
    for frame in deadline.tries(places, _PLACING_SHARE):
        try:
            planner.plan(points, frame=frame, _search=False, **trial)
            return planner.plan(waypoints, frame=frame, **options)
        except (UnreachableError, CollisionError) as error:
            tried.append((_rank(error), frame))
    return planner.plan(waypoints, frame=max(tried, key=lambda pair: pair[0])[1], **options)


def _rank(error: FTLError) -> tuple[float, bool]:
    """A collision says more than a posture that was not found."""
    return depth_reached_m(error), isinstance(error, CollisionError)


def path_frame(
    centreline: Centreline,
    transform: str | None,
    units: str | None,
    robot: Robot,
    scene: Path | None,
) -> str | Array:
    """Where the path is, once it is sure that its registration and the meshes agree with it."""
    frame: str | Array = centreline.frame_id
    doubts = []
    if transform:
        registration = load_transform(transform, units)
        frame = registration.arm_from_path
        doubts += check_transform(registration, centreline, bool(robot.config.arm))
    if scene and robot.config.arm:
        arm_from_path = resolve_frame(frame, Machine(robot).arm.base_link, robot.config)
        doubts += check_axes(load_scene(scene), centreline.points_m, centreline.axes, arm_from_path)
    for doubt in doubts:
        warn(doubt)
    return frame


@contextmanager
def advice_on_length(
    centreline: Centreline, robot_length_m: float, units_given: bool, truncate: bool
) -> Iterator[None]:
    """Fits the advice on a path that is too long or too short to the options that were given."""
    length_m, unit = path_length(check_waypoints(centreline.points_m)), centreline.units
    may_differ = units_given or not unit
    advice = advise_on_length(length_m, robot_length_m, unit, may_differ, truncate)
    lengths = f"The path is {length_m:.4g} m long, and the robot {robot_length_m:.4g} m."
    try:
        yield
    except FTLError as error:
        in_doubt = advice and (error.depth_m is None or length_m > SUSPECT * robot_length_m)
        if in_doubt and length_m and isinstance(error, PathTooLongError | TooFewWaypointsError):
            error.args = (f"{lengths} {advice}",)  # the advice names --truncate where it helps
        elif error.depth_m is not None:
            add_sentence(error, "For that, add --truncate.")
        raise
    if advice and (length_m < robot_length_m or (truncate and not unit)):
        warn(f"{lengths} {advice}")


def lumen_radii(choice: str | None, centreline: Centreline, order: slice) -> Array | float | None:
    if choice == "file":
        if centreline.radii_m is None:
            raise InvalidOptionError("The path file has no radii. Give --lumen a radius, like 8mm.")
        return centreline.radii_m[order]
    try:
        return None if choice is None else parse_length(choice, "--lumen")
    except InvalidOptionError as error:
        raise InvalidOptionError(
            f"--lumen takes a radius such as 8mm, a mesh's file, a number of metres or 'file', "
            f"not '{choice}'."
        ) from error


def lumen_mesh(
    choice: str | None, units: str | None, axes: str | None, centreline: Centreline
) -> LumenMesh | None:
    if not choice or not (choice.lower().endswith(SURFACE_SUFFIXES) or "/" in choice):
        if units or axes:
            raise InvalidOptionError("--lumen-units and --lumen-axes go with '--lumen MESH'.")
        return None
    surface = read_surface(choice, units, axes=axes)
    if surface.axes == "LPS" and not (axes or centreline.axes):
        raise InvalidOptionError(
            f"{choice} is in LPS, and the path does not state its axes. Give --axes LPS if it is "
            "from the same scan and program, or else --axes RAS."
        )
    unstated = Convention(
        None if surface.units else centreline.units, None if surface.axes else centreline.axes
    )
    return LumenMesh(unstated.to_metres(surface.vertices_m), surface.faces)

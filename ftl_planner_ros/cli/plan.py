"""`ftl plan`: a path file in, a plan file out. It needs no ROS."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ftl_planner_ros.cli.options import (
    RobotOption,
    length_option,
    progress_bar,
    refuse_overwrite,
    speed_option,
    warn,
)
from ftl_planner_ros.errors import InvalidOptionError

if TYPE_CHECKING:
    from ftl_planner_ros.api import Plan
    from ftl_planner_ros.common import Array
    from ftl_planner_ros.planning.unit_doubts import LongBound

_FLAGS = {
    "max_deviation": "--max-deviation",
    "lumen_radius": "--lumen",
    "path_tolerance": "--path-tolerance",
}


def plan(
    path: Annotated[Path, typer.Argument(help="A path file, such as CSV, Slicer's or VTK.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write.")] = Path("plan.npz"),
    robot: RobotOption = "fr3_pcc",
    library: Annotated[Path | None, typer.Option(help="By default, the robot's own.")] = None,
    scene: Annotated[Path | None, typer.Option(help="A file of obstacles to avoid.")] = None,
    method: Annotated[
        str, typer.Option(help="smooth, corridor, linear, clustered or optimize.")
    ] = "smooth",
    units: Annotated[
        str | None, typer.Option(help="Such as mm, of a file that states none. By default, m.")
    ] = None,
    axes: Annotated[
        str | None, typer.Option(help="LPS or RAS, of a file that states neither.")
    ] = None,
    branch: Annotated[
        list[str] | None,
        typer.Option(help="Which of several curves to take; 0,2,5 is a route from root to leaf."),
    ] = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Enter at the last point.")] = False,
    truncate: Annotated[
        bool, typer.Option("--truncate", help="Plan the longest start that meets every condition.")
    ] = False,
    transform: Annotated[
        str | None,
        typer.Option(help="Into the arm's frame: x,y,z,roll,pitch,yaw, or a matrix or .tfm file."),
    ] = None,
    transform_units: Annotated[
        str | None, typer.Option(help="Of a translation that states none. By default, m.")
    ] = None,
    place: Annotated[
        bool, typer.Option("--place", help="Put the path where the arm can reach it.")
    ] = False,
    spline: Annotated[bool, typer.Option("--spline", help="Round the corners.")] = False,
    path_tolerance: Annotated[
        float | None,
        length_option("--path-tolerance", "How far the tip may leave a dense or splined path."),
    ] = None,
    lumen: Annotated[
        str | None,
        typer.Option(help="To stay within: a radius like 8mm, 'file' for its radii, or a mesh."),
    ] = None,
    lumen_units: Annotated[
        str | None, typer.Option(help="Of a mesh that states none. By default, the path's.")
    ] = None,
    lumen_axes: Annotated[
        str | None, typer.Option(help="Of a mesh that states none. By default, the path's.")
    ] = None,
    max_deviation: Annotated[
        float | None, length_option("--max-deviation", "Refuse if the body strays further.")
    ] = None,
    velocity_scaling: Annotated[float | None, typer.Option(help="Share of the limits.")] = None,
    acceleration_scaling: Annotated[float | None, typer.Option(help="Share of the limits.")] = None,
    max_tip_speed: Annotated[
        float | None, speed_option("--max-tip-speed", "The tip's top speed.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Then take the best answer so far. By default, 5 of computing."
        ),
    ] = None,
) -> None:
    """Plan a path and save the plan."""
    from ftl_planner_ros.api import Planner, Robot, ShapeLibrary, read_centreline, save_plan
    from ftl_planner_ros.cli import fitting
    from ftl_planner_ros.library.cache import default_library
    from ftl_planner_ros.paths.transform_file import format_transform
    from ftl_planner_ros.planning.unit_doubts import long_bounds
    from ftl_planner_ros.ros.precompile import run_compiled

    refuse_overwrite(out, path, robot, library, scene, transform, lumen)
    if place and transform:
        raise InvalidOptionError("--place and --transform both say where the path is. Give one.")
    if transform_units and not transform:
        raise InvalidOptionError("--transform-units goes with --transform. Give both or neither.")
    centreline = read_centreline(path, units, branch=branch, axes=axes)
    order = slice(None, None, -1 if reverse else 1)
    mesh = fitting.lumen_mesh(lumen, lumen_units, lumen_axes, centreline)
    radii_m = None if mesh else fitting.lumen_radii(lumen, centreline, order)
    speeds = {
        "velocity_scaling": velocity_scaling,
        "acceleration_scaling": acceleration_scaling,
        "max_tip_speed_m_s": max_tip_speed,
    }
    loaded = Robot.from_config(robot)
    doubts = long_bounds(max_deviation, radii_m, path_tolerance, loaded.length_m)
    for doubt in doubts:  # at once, since a refusal would not tell of it
        _warn_of_long_bound(doubt)
    frame = None
    if not place:
        frame = fitting.path_frame(centreline, transform, transform_units, loaded, scene)
    options: dict[str, Any] = {name: value for name, value in speeds.items() if value is not None}
    options |= {"method": method, "spline": spline, "path_tolerance_m": path_tolerance}
    options |= {"max_deviation_m": max_deviation, "lumen_radius_m": radii_m, "lumen_mesh": mesh}
    options |= {"time_limit_s": time_limit}

    def job() -> "Plan":
        shapes = (
            ShapeLibrary.load(library, loaded) if library else default_library(loaded, progress)
        )
        planner, points_m = Planner(loaded, shapes, scene=scene), centreline.points_m[order]
        if frame is None:
            return fitting.plan_placed(planner, points_m, truncate=truncate, **options)
        return planner.plan(points_m, frame=frame, truncate=truncate, **options)

    with (
        fitting.advice_on_length(centreline, loaded.length_m, bool(units), truncate),
        progress_bar("Planning (a first run compiles)") as progress,
    ):
        result = run_compiled(job, robot, progress)
    save_plan(result, out)
    _report(result, None if lumen else centreline.radii_m, order, doubts)
    if place:
        x, y, z = result.in_arm_frame(result.waypoints[:1])[0]
        print(f"Placed with the entry at ({x:.3f}, {y:.3f}, {z:.3f}) m, as by")
        print(f"  --transform={format_transform(result.arm_from_frame)}")
    print(f"{result.summary()}\nWrote {out}")


def _warn_of_long_bound(bound: "LongBound") -> None:
    flag = _FLAGS[bound.name]
    advice = f"A bare number is in metres; for millimetres, write '{flag} {bound.bound_m:g}mm'."
    warn(bound._replace(name=flag).warning(advice))


def _report(
    result: "Plan", unchecked_radii_m: "Array | None", order: slice, told: "list[LongBound]"
) -> None:
    repeats = {bound.warning() for bound in told}
    warnings = [text for text in result.warnings if text not in repeats]
    if result.ended_by:
        print(warnings.pop(0))  # it was asked for
    if unchecked_radii_m is not None:
        narrowest_mm = 1e3 * unchecked_radii_m[order][: len(result.waypoints)].min()
        warnings.append(
            f"the file's lumen was not checked. Its radius narrows to {narrowest_mm:.1f} mm and "
            f"the robot's is {1e3 * result.robot_config.body_radius_m:.1f} mm. "
            "Add '--lumen file' to stay inside it."
        )
    for text in warnings:
        warn(text)

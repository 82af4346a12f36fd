"""`ftl library`: building, inspecting and importing shape libraries."""

from pathlib import Path
from typing import Annotated

import typer

from ftl_planner_ros.cli.options import (
    DaskOption,
    RobotOption,
    dask_cluster,
    length_option,
    progress_bar,
    refuse_overwrite,
)
from ftl_planner_ros.errors import InvalidOptionError, suggest

app = typer.Typer(help="Build, inspect and import shape libraries.", no_args_is_help=True)


@app.command()
def build(
    robot: RobotOption = "fr3_pcc",
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="The .npz file to write. By default, the robot's cache."),
    ] = None,
    size: Annotated[int | None, typer.Option(help="The number of shapes.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the sampling.")] = None,
    gamma: Annotated[
        float | None, length_option("--gamma", "The clustering threshold; 0 for no clusters.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Processes to use, for a slow model.")] = 1,
    dask: DaskOption = "",
) -> None:
    """Sample a robot's shapes. What is not given comes from the robot file."""
    from ftl_planner_ros.library.build import build_library
    from ftl_planner_ros.library.cache import cached_library_path
    from ftl_planner_ros.robot.config import LibraryConfig
    from ftl_planner_ros.robot.robot import Robot
    from ftl_planner_ros.storage.yaml_file import validate

    loaded = Robot.from_config(robot)
    given = {"size": size, "seed": seed, "gamma_m": gamma}
    changes = {key: value for key, value in given.items() if value is not None}
    settings = validate(LibraryConfig, loaded.config.library.model_dump() | changes, "The options")
    out = out or cached_library_path(loaded, settings)
    refuse_overwrite(out, robot)
    with dask_cluster(dask), progress_bar("Computing shapes") as progress:
        library = build_library(loaded, settings, jobs=-1 if dask else jobs, progress=progress)
    library.save(out)
    print(f"Wrote {len(library)} shapes in {len(library.centres)} clusters to {out}")


@app.command()
def info(
    file: Annotated[Path | None, typer.Argument(help="By default, the robot's own.")] = None,
    robot: Annotated[
        str | None, typer.Option(help="Also check that the library is this robot's.")
    ] = None,
) -> None:
    """Check a library and describe it."""
    from ftl_planner_ros.library.cache import default_library
    from ftl_planner_ros.library.shape_library import ShapeLibrary
    from ftl_planner_ros.robot.config import DEFAULT_ROBOT
    from ftl_planner_ros.robot.robot import Robot

    if file is None:
        with progress_bar("Computing shapes") as progress:
            library = default_library(Robot.from_config(robot or DEFAULT_ROBOT), progress)
    else:
        library = ShapeLibrary.load(file, Robot.from_config(robot) if robot else None)
    print(f"robot     {library.robot_name!r} ({library.robot_fingerprint!r})")
    print(f"origin    {library.origin!r}")
    print(f"shapes    {len(library)}, of {library.points.shape[1]} points")
    print(f"segments  {library.q.shape[1] // 2}")
    print(f"clusters  {len(library.centres)}, at gamma {library.gamma_m:.4g} m")
    print(f"checksum  {library.checksum}")


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="JSON with 'meta' and 'shapes'.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The .npz file to write.")],
    robot: RobotOption = "fr3_pcc",
    units: Annotated[str, typer.Option(help="Of the file's points and Clarke pairs.")] = "m",
) -> None:
    """Make a library of shapes from a simulator, the hardware or the paper's code."""
    import numpy as np

    from ftl_planner_ros.library.importing import import_shapes, read_shapes_json
    from ftl_planner_ros.robot.robot import Robot
    from ftl_planner_ros.storage.notation import METRES_PER_UNIT, length_unit

    refuse_overwrite(out, file, robot)
    if (unit := length_unit(units)) is None:
        raise InvalidOptionError(f"Unknown unit '{units}'. {suggest(units, METRES_PER_UNIT)}")
    loaded, scale = Robot.from_config(robot), METRES_PER_UNIT[unit]
    with progress_bar("Importing shapes") as progress:
        q, backbones = read_shapes_json(file, loaded)
        backbones = [scale * backbone for backbone in backbones]
        library = import_shapes(
            loaded, scale * q, backbones, f"imported from {file.name}", progress
        )
    library.save(out)
    print(f"Wrote {len(library)} shapes to {out}")
    if len(library) < len(q):
        print(f"Left out {len(q) - len(library)} that are beyond the robot's limits.")
    sample = slice(None, None, -(-len(library) // 200))
    gaps = loaded.shapes(library.q[sample]).points[:, -1] - library.points[sample, -1]
    share = np.linalg.norm(gaps, axis=1).mean() / loaded.length_m
    print(f"Their tips are {share:.1%} of the robot's length from the model's, on average.")
    if share > 0.2:
        print("That is a lot: check that a positive Clarke x bends towards +x in the file.")

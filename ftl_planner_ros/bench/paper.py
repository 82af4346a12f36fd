"""The paper's tables and ablations, with `smooth` beside them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ftl_planner_ros.api import Planner, Robot, ShapeLibrary, build_library
from ftl_planner_ros.bench.paths import make_paths, scale
from ftl_planner_ros.bench.planning import all_paths, timed
from ftl_planner_ros.bench.scoring import table_deviation
from ftl_planner_ros.bench.tables import Row
from ftl_planner_ros.common import Array
from ftl_planner_ros.library.clustering import cluster_shapes, cluster_to_count
from ftl_planner_ros.paths.path import make_path
from ftl_planner_ros.planning.sampling.baseline import optimize
from ftl_planner_ros.planning.sampling.search import ShapeSearch
from ftl_planner_ros.robot.config import SearchConfig, load_config

PAPER_GAMMA = 2.5
_SIZES = (100, 500, 2_000, 5_000, 20_000)
_CLUSTER_SIZES = (1, 4, 20, 100, 500, 2_500)
_Run = Callable[[Planner, str, Array], tuple[Array, Array, float]]


def experiments(per_class: int, seed: int) -> dict[str, Callable[[], list[Row]]]:
    """By the name of their result. As in the paper, an ablation takes 15 paths of each class."""
    classes, fewer = make_paths(per_class, seed), min(per_class, 15)
    return {
        "table_1": lambda: list(_table_1(classes)),
        "table_2": lambda: list(_table_2(classes)),
        "library_size": lambda: list(_library_size(all_paths(fewer, seed))),
        "cluster_size": lambda: list(_cluster_size(all_paths(fewer, seed))),
        "symmetry": lambda: list(_symmetry(make_paths(fewer, seed))),
    }


def _robot(name: str, **changes: Any) -> Robot:
    """With no arm and, unless given, no extra cost terms."""
    return Robot(
        load_config(name).model_copy(update={"arm": None, "search": SearchConfig()} | changes)
    )


def _with_gamma(planner: Planner, gamma: float) -> Planner:
    cluster, gamma = cluster_shapes(planner.library.points, gamma)
    return Planner(planner.robot, replace(planner.library, cluster=cluster, gamma_m=gamma))


def _planned(planner: Planner, method: str, path: Array) -> tuple[Array, Array, float]:
    """The backbones at each step, the tip's miss of each waypoint, and the seconds taken."""
    plan, seconds = timed(planner.plan, path, method)
    per_leg = (len(plan.q) - 1) // (len(path) - 1)
    return plan.backbones, np.linalg.norm(plan.backbones[::per_leg, -1] - path, axis=1), seconds


def _baseline(planner: Planner, _method: str, path: Array) -> tuple[Array, Array, float]:
    """As `_planned`, with the baseline optimiser's own miss, which a plan would correct."""
    tip_path = make_path(path, planner.robot.length_m)
    (motion, misses_m), seconds = timed(optimize, planner.robot, tip_path)
    return motion.prealigned().at(tip_path.step_depths).backbones(), misses_m, seconds


def _measure(
    planner: Planner, method: str, paths: list[Array], run: _Run = _planned
) -> dict[str, float]:
    robot, rows = planner.robot, []
    planner.plan(scale(paths[0], robot), method)
    for path in (scale(path, robot) for path in paths):
        backbones, misses_m, seconds = run(planner, method, path)
        tip = round(100 * misses_m.mean() / robot.length_m, 4)
        rows.append([tip, table_deviation(robot, path, backbones), 1e3 * seconds])
    return dict(zip(("tip", "shape", "ms"), np.mean(rows, axis=0).tolist(), strict=True))


def _by_class(
    label: str, planner: Planner, method: str, classes: dict[str, list[Array]], run: _Run = _planned
) -> Row:
    results = {name: _measure(planner, method, paths, run) for name, paths in classes.items()}
    columns = {key: float(np.mean([r[key] for r in results.values()])) for key in ("tip", "ms")}
    return {"planner": label} | {name: r["shape"] for name, r in results.items()} | columns


def _table_1(classes: dict[str, list[Array]]) -> Iterator[Row]:
    planner = Planner(_robot("paper"))
    yield _by_class("optimize", planner, "optimize", classes, _baseline)
    for method in ("linear", "clustered"):
        yield _by_class(method, planner, method, classes)
    tight = _with_gamma(planner, PAPER_GAMMA)
    yield _by_class(f"clustered, γ = {PAPER_GAMMA}", tight, "clustered", classes)
    penalised = Planner(_robot("paper", search=_penalties(planner.robot)), planner.library)
    for method in ("linear", "clustered"):
        yield _by_class(f"{method}, base penalties", penalised, method, classes)
    yield _by_class("smooth", planner, "smooth", classes)


def _table_2(classes: dict[str, list[Array]]) -> Iterator[Row]:
    planner = Planner(_robot("fr3_prb"))
    yield _by_class("clustered", planner, "clustered", classes)
    penalised = Planner(_robot("fr3_prb", search=_penalties(planner.robot)), planner.library)
    yield _by_class("clustered, base penalties", penalised, "clustered", classes)
    yield _by_class("smooth", planner, "smooth", classes)


def _penalties(robot: Robot) -> SearchConfig:
    """Those that `fr3_pcc` needs for its arm's sake, at this robot's scale."""
    source = Robot.from_config("fr3_pcc")
    weight = source.config.search.base_rotation_weight_m_rad * robot.length_m / source.length_m
    return source.config.search.model_copy(update={"base_rotation_weight_m_rad": weight})


def _library_size(paths: list[Array]) -> Iterator[Row]:
    for model, robot in {"PCC": _robot("paper"), "PRB": _robot("fr3_prb")}.items():
        for size in _SIZES:
            library = build_library(robot, robot.config.library.model_copy(update={"size": size}))
            planner = Planner(robot, library)
            for method in ("linear", "clustered", "smooth"):
                result = _measure(planner, method, paths)
                row: dict = {"model": model, "method": method, "shapes": size}
                yield row | {"shape": result["shape"], "ms": result["ms"]}


def _cluster_size(paths: list[Array]) -> Iterator[Row]:
    """The paper judges this one at the waypoints alone, by the Chamfer cost."""
    robot = _robot("paper")
    whole = Planner(robot).library
    for size in _CLUSTER_SIZES:
        library = _regrouped(whole, size)
        planner = Planner(robot, library)
        search, row = (
            ShapeSearch(library, robot.config),
            {"cluster size": len(whole) / len(library.centres)},
        )
        costs = [
            search.clustered(search.target(path[:count], np.eye(4))).cost
            for path in paths
            for count in range(3, len(path) + 1)
        ]
        clustered, smooth = (_measure(planner, m, paths) for m in ("clustered", "smooth"))
        yield row | {
            "gamma": library.gamma_m,
            "Chamfer": 100 * float(np.mean(costs)) / robot.length_m,
            "shape": clustered["shape"],
            "ms": clustered["ms"],
            "smooth shape": smooth["shape"],
            "smooth ms": smooth["ms"],
        }


def _regrouped(library: ShapeLibrary, mean_size: int) -> ShapeLibrary:
    if mean_size == 1:
        cluster, gamma = cluster_shapes(library.points, 0.0)
    else:
        cluster, gamma = cluster_to_count(library.points, len(library) / mean_size)
    return replace(library, cluster=cluster, gamma_m=gamma)


def _symmetry(classes: dict[str, list[Array]]) -> Iterator[Row]:
    for symmetry in ("none", "discrete", "continuous", "data_driven"):
        planner = Planner(_robot("paper", symmetry=symmetry))
        yield _by_class(f"clustered, {symmetry}", planner, "clustered", classes)
    yield _by_class("smooth", Planner(_robot("paper")), "smooth", classes)

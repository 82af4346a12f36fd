"""Plans along tortuous vessels: `corridor`, the bounds, meshes, and going on from inside."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ftl_planner_ros.api import LumenMesh, Plan, Planner
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.bench.planning import resident_mb, timed
from ftl_planner_ros.bench.tables import Row
from ftl_planner_ros.bench.vessels import centreline, tube
from ftl_planner_ros.common import Array
from ftl_planner_ros.library.build import Progress
from ftl_planner_ros.lumen.thinning import thin_mesh
from ftl_planner_ros.paths.polyline import arc_lengths, interpolate
from ftl_planner_ros.paths.truncation import cut
from ftl_planner_ros.robot.robot import Robot

_METHODS = ("smooth", "corridor")
_STRIDE_M = 0.02
_FIRST_DEPTH_M = 0.05
_WALL_ROOM_M = 0.003  # beyond what `smooth` needs


def vessels(count: int, seed: int, progress: Progress) -> list[Row]:
    planner = Planner.from_config("fr3_pcc")
    planner.warm_up()
    fine = Machine(Robot(planner.robot.config.model_copy(update={"backbone_intervals": 750})))
    measured: dict[str, list] = {method: [] for method in _METHODS}
    for index in range(count):
        path, mesh = centreline(1000 * seed + index), None
        for method, rows in measured.items():
            plan, seconds = timed(planner.plan, path, method)
            worst_m = _worst_m(fine, plan, path)
            radius_m = worst_m + planner.robot.config.body_radius_m + _WALL_ROOM_M
            mesh = mesh or LumenMesh(*tube(path, radius_m, 556, 180))
            inside, walled_s = timed(
                planner.plan, path, method, lumen_mesh=mesh, truncate=True, time_limit_s=np.inf
            )
            walled = np.nan if inside.ended_by else walled_s / seconds
            stepped_m, step_s = _in_strides(planner, path, method)
            ratio = plan.worst_deviation_m / worst_m
            rows.append(
                [
                    worst_m,
                    ratio,
                    seconds,
                    walled,
                    stepped_m / plan.worst_deviation_m,
                    step_s / seconds,
                ]
            )
        progress(index + 1, count)
    table, smooth_s = [], np.array(measured["smooth"])[:, 2]
    for method, rows in measured.items():
        worsts_m, ratios, times_s, with_mesh, stepped, stride = np.array(rows).T
        table.append(
            {
                "method": method,
                "worst mm": 1e3 * worsts_m.mean(),
                "reported over measured": f"{ratios.min():.3f} to {ratios.max():.3f}",
                "ms": 1e3 * np.median(times_s),
                "over smooth": np.median(times_s / smooth_s),
                "time with a mesh": np.nanmedian(with_mesh),
                "worst in strides": stepped.mean(),
                "time of a stride": np.median(stride),
            }
        )
    return list(table)


def _worst_m(machine: Machine, plan: Plan, path: Array) -> float:
    """By plain sampling: 500 times on the controller's curve, and every 0.25 mm along the body."""
    assert plan.trajectory is not None
    arcs_m = arc_lengths(path)
    line = KDTree(interpolate(np.linspace(0, arcs_m[-1], 8000), arcs_m, path))
    backbones = machine.backbones(plan.trajectory.evenly(500))
    starts = np.linalg.norm(backbones - path[0], axis=2).argmin(axis=1)
    return float(line.query(backbones[np.arange(backbones.shape[1]) >= starts[:, None]])[0].max())


def _in_strides(planner: Planner, path: Array, method: str) -> tuple[float, float]:
    """The worst deviation when each plan sees only one stride further, and a stride's time."""
    plans, times_s = [planner.plan(cut(path, _FIRST_DEPTH_M), method)], []
    for depth_m in np.arange(_FIRST_DEPTH_M, arc_lengths(path)[-1] - 1e-3, _STRIDE_M):
        assert plans[-1].trajectory is not None
        seen, state = cut(path, depth_m + _STRIDE_M), plans[-1].trajectory.positions[-1]
        plan, seconds = timed(planner.plan, seen, method, start_state=state, start_depth_m=depth_m)
        plans.append(plan)
        times_s.append(seconds)
    return max(plan.worst_deviation_m for plan in plans), float(np.median(times_s))


def mesh_memory() -> list[Row]:
    """Each size in a process of its own."""
    rows = []
    for rings, sides in ((401, 125), (1251, 400)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            measured = pool.submit(_load, rings, sides).result()
        rows.append({"triangles": 2 * (rings - 1) * sides, **measured})
    return [row | {"ratio": row["peak MB"] / rows[0]["peak MB"]} for row in rows]


def _load(rings: int, sides: int) -> Row:
    LumenMesh(*tube(centreline(0), 0.012, 3, 3))
    arrays = tube(centreline(0), 0.012, rings, sides)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident_mb("self")
    mesh, seconds = timed(LumenMesh, *arrays)
    megabytes = resident_mb("self", "VmHWM") - before
    vertices_m, faces, error_m = thin_mesh(
        mesh, centreline(0), Robot.from_config("fr3_pcc").length_m
    )
    return {
        "peak MB": megabytes,
        "load s": seconds,
        "kB in a goal": 4 * (vertices_m.size + faces.size) / 1000,
        "its tolerance mm": 1e3 * error_m,
    }

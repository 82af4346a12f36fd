"""A run's picture: the planned tip against the measured one, and the error against depth."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import median_filter

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.tracking.run_file import Run

_PLANNED, _TIP, _CORRECTION = "#e8590c", "#1c7ed6", "0.55"
_OUTLIER_MM = 5.0


def draw_run(run: Run, path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise InvalidOptionError(f"Cannot draw {path}: give a name that ends in .png.")
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    figure.suptitle("\n".join(textwrap.wrap(run.outcome, 140, max_lines=3)), parse_math=False)
    axes = figure.subplot_mosaic([["face", "error"], ["edge", "correction"]], height_ratios=[2, 1])
    name = "measured" if run.measured else "by the model (no tracker)"
    # In the plane in which the path spreads most, and across it.
    origin_m = run.planned_m[0]
    frame = np.linalg.eigh(np.cov(run.planned_m.T))[1].T[::-1]
    frame[0] *= 1 if frame[0] @ (run.planned_m[-1] - origin_m) >= 0 else -1
    planned_mm, tips_mm = (1e3 * (p - origin_m) @ frame.T for p in (run.planned_m, run.tips_m))
    depths_mm, errors_mm = 1e3 * run.depths_m, 1e3 * run.errors_m
    smooth_mm = median_filter(errors_mm, 5, mode="nearest")  # without the tracker's outliers
    tips_mm = tips_mm[errors_mm < smooth_mm + _OUTLIER_MM]
    for view, row, label in (("face", 1, "in the path's plane"), ("edge", 2, "out of it")):
        axes[view].plot(*planned_mm.T[[0, row]], color=_PLANNED, lw=2, label="planned")
        axes[view].plot(*tips_mm.T[[0, row]], ".", color=_TIP, ms=2.5, label=name)
        axes[view].set(ylabel=f"{label} (mm)")
        axes[view].set_aspect("equal", adjustable="datalim")
    axes["face"].legend(frameon=False)
    axes["edge"].set(xlabel="along the path's length (mm)")
    axes["error"].plot(depths_mm, errors_mm, ".", color=_TIP, ms=2, alpha=0.35)
    axes["error"].plot(depths_mm, smooth_mm, color=_TIP)
    axes["error"].set(ylabel=f"tip error (mm),\n{name}", ylim=(0, max(1.3 * smooth_mm.max(), 0.1)))
    axes["correction"].plot(depths_mm, 1e3 * run.corrections_m, color=_CORRECTION)
    axes["correction"].set(xlabel="insertion depth (mm)", ylabel="correction (mm)")
    axes["correction"].set_ylim(bottom=0)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=110)

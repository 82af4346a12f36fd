"""A run's picture: the clearance and the tip's error against depth, and the tip beside its plan."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import median_filter

from ftl_planner_ros.lumen.profile import Profile
from ftl_planner_ros.plots import wall
from ftl_planner_ros.storage.atomic import atomic_write
from ftl_planner_ros.tracking.logs.clearance import Evidence, best_evidence, caveats, verdict
from ftl_planner_ros.tracking.run_file import Run

_PLANNED, _TIP, _CORRECTION = "#e8590c", "#1c7ed6", "0.55"
_OUTLIER_MM = 5.0
_CURVES = {  # a label, a colour and a line's style
    Evidence.TRUE: ("true (the twin's)", "#2b8a3e", "-"),
    Evidence.TRACKED_TIP: ("the tip alone, measured", _TIP, "-"),
    Evidence.ESTIMATED: ("estimated from the tip, not measured", "#343a40", "--"),
    Evidence.MODEL: ("by the model, not measured", "#7048e8", "--"),
    Evidence.PLANNED: ("planned", _PLANNED, "-"),
}


def draw_run(run: Run, found: dict[Evidence, Profile], path: Path) -> None:
    """Writes a PNG. `found` has the run's clearances."""
    judged = best_evidence(found)
    figure = Figure(figsize=(12, 8.4 if judged else 5.4), layout="constrained")
    texts = run.outcome, " ".join([verdict(run, found), *caveats(run)])
    lines = [line for text in texts for line in textwrap.wrap(text, 150, max_lines=3)]
    figure.suptitle("\n".join(lines), parse_math=False, fontsize=10.5)
    rows = [["section", "clearance"]] * bool(judged) + [["face", "error"], ["edge", "correction"]]
    heights = [2.4, 2, 1][-len(rows) :]
    axes = figure.subplot_mosaic(rows, height_ratios=heights, width_ratios=[2, 3])  # type: ignore[arg-type]
    _plot_tips(axes, run)
    if judged:
        _plot_clearances(axes, run, found, judged)
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=110)


def _plot_clearances(
    axes: dict[str, Axes], run: Run, found: dict[Evidence, Profile], judged: Evidence
) -> None:
    assert run.lumen is not None and run.robot_config is not None
    plot, tightest = axes["clearance"], found[judged].tightest
    for evidence, profile in found.items():
        label, colour, style = _CURVES[evidence]
        curve_mm = 1e3 * profile.depths_m, 1e3 * profile.clearances_m
        plot.plot(*curve_mm, style, color=colour, label=label, lw=2 if evidence is judged else 1.2)
    gaps_mm = 1e3 * np.concatenate([profile.clearances_m for profile in found.values()])
    wall.frame_clearances(plot, gaps_mm.min(), gaps_mm.max())
    wall.mark_tightest(plot, tightest)
    plot.sharex(axes["error"])
    plot.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    label, colour, _ = _CURVES[judged]
    wall.draw_section(axes["section"], run.lumen, tightest, run.robot_config.body_radius_m, colour)
    axes["section"].set_title(f"The tightest place: {label}", fontsize=9.5)


def _plot_tips(axes: dict[str, Axes], run: Run) -> None:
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
    axes["correction"].set_ylim(0, max(1.1e3 * run.corrections_m.max(), 1.0))
    if not run.corrected:
        middle = {"transform": axes["correction"].transAxes, "ha": "center", "color": _CORRECTION}
        axes["correction"].text(0.5, 0.45, "not corrected", **middle)  # type: ignore[arg-type]
    axes["correction"].sharex(axes["error"])
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)

"""The tip's error before and after a calibration, on the rows that the fit did not see."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ftl_planner_ros.calibration.calibrate import Calibration, rmse
from ftl_planner_ros.storage.atomic import atomic_write


def plot_calibration(calibration: Calibration, path: Path) -> None:
    """Writes a PNG."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    by_row, shares = figure.subplots(1, 2, width_ratios=(2, 1))
    held_out = calibration.held_out
    for name, errors_m, colour in (
        ("Before", held_out.before_m, "tab:orange"),
        ("After", held_out.after_m, "tab:blue"),
    ):
        distances_mm = 1e3 * np.linalg.norm(errors_m, axis=1)
        by_row.plot(distances_mm, ".", color=colour, markersize=4)
        label = f"{name}: RMSE {1e3 * rmse(errors_m):.2f} mm"
        percent = np.linspace(0, 100, len(distances_mm) + 1)
        shares.step([0, *np.sort(distances_mm)], percent, where="post", color=colour, label=label)
    by_row.set(xlabel="Held-out row, in the recording's order", ylabel="Tip error (mm)")
    by_row.set_ylim(bottom=0)
    shares.set(xlabel="Tip error (mm)", ylabel="Rows within that error (%)", ylim=(0, 101))
    shares.set_xlim(left=0)
    shares.legend(loc="lower right")
    for axes in (by_row, shares):
        axes.grid(alpha=0.3)
    figure.suptitle(f"{calibration.config.name}: {len(held_out.after_m)} held-out rows")
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=120)

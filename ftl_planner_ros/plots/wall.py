"""The wall in a picture: its surface, a body's clearance against depth, and a cross-section."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.profile import Tightest
from ftl_planner_ros.paths.polyline import arc_lengths, interpolate
from ftl_planner_ros.robot.poses import frame_along

WALL = "#c2255c"
_RINGS = 120
_SIDES = 40
_SECTION_CELLS = 90
_SECTION_RADII = 2.8  # of the body: with the gap, that is half of a section's width
_LEAST_SIZE_M = 0.001  # in the place of a thinner body's radius


def wall_triangles(lumen: Lumen) -> Array:
    """(n, 3, 3) corners in the arm's frame: the mesh's, a tube's around the radii, or both."""
    parts = []
    if lumen.vertices_m is not None:
        parts.append(lumen.vertices_m[lumen.faces])
    if lumen.radii_m is not None:
        parts.append(_tube(lumen.centreline_m, lumen.radii_m))
    return np.concatenate(parts)


def frame_clearances(axes: Axes, least_mm: float, most_mm: float) -> None:
    """Labels a plot of clearance against depth, and shades what lies beyond the wall."""
    span_mm = max(most_mm, 0) - min(least_mm, 0) or 1.0
    bottom_mm = min(least_mm, 0) - 0.14 * span_mm
    axes.axhspan(bottom_mm, 0, color=WALL, alpha=0.1, lw=0)
    axes.axhline(0, color=WALL, lw=1)
    axes.set(xlabel="insertion depth (mm)", ylabel="clearance (mm)")
    axes.set_ylim(bottom_mm, max(most_mm, 0) + 0.08 * span_mm)
    axes.spines[["top", "right"]].set_visible(False)


def mark_tightest(axes: Axes, tightest: Tightest) -> None:
    place_mm = 1e3 * tightest.depth_m, 1e3 * tightest.clearance_m
    axes.plot(*place_mm, "o", ms=9, mfc="none", mec="black", mew=1.4, clip_on=False, zorder=5)


def draw_section(
    axes: Axes, lumen: Lumen, tightest: Tightest, body_radius_m: float, colour: str
) -> None:
    """Across the body at its tightest place, to scale, with the nearest wall below."""
    point_m, gap_m = tightest.point_m, tightest.clearance_m
    # The plane holds the shortest way to the wall, so that the gap is seen at its true length.
    inwards = lumen._gaps(point_m[None]).inwards[0]
    up = inwards if inwards.any() else frame_along(tightest.heading + 1e-12)[:, 0]
    right = frame_along(up, tightest.heading)[:, 1]
    size_m = max(body_radius_m, abs(gap_m) / 2, _LEAST_SIZE_M)
    reach_m = _SECTION_RADII * size_m + abs(gap_m)
    across_m = np.linspace(-reach_m, reach_m, _SECTION_CELLS)
    heights_m = across_m + reach_m - 2.2 * size_m - max(gap_m, 0)  # most of the lumen lies above
    grid_m = point_m + heights_m[:, None, None] * up + across_m[:, None] * right
    gaps_m = lumen._gaps(grid_m.reshape(-1, 3)).gaps_m - lumen.tolerance_m
    gaps_m = np.ma.masked_invalid(gaps_m.reshape(grid_m.shape[:2]))  # before the entry
    field = 1e3 * across_m, 1e3 * heights_m, gaps_m
    axes.contourf(*field, levels=[-1e9, 0], colors=[WALL], alpha=0.14)
    if gaps_m.min() < 0 < gaps_m.max():
        axes.contour(*field, levels=[0], colors=[WALL], linewidths=1.5)
    if (outside := np.ma.getmaskarray(gaps_m)).mean() > 0.05:
        place_mm = field[0][outside.nonzero()[1]].mean(), field[1][outside.nonzero()[0]].mean()
        axes.text(*place_mm, "before\nthe entry", ha="center", va="center", color="0.4", size=8)
    axes.add_patch(Circle((0, 0), 1e3 * body_radius_m, color=colour, alpha=0.75, lw=0, zorder=3))
    axes.plot(0, 0, "+", color="black", ms=4, zorder=4)  # its axis
    ends_mm = -1e3 * body_radius_m, -1e3 * (body_radius_m + gap_m)
    axes.plot([0, 0], ends_mm, color="black", lw=1.4, marker="_", ms=7, zorder=4)
    label = f"{1e3 * gap_m:.2f} mm".replace("-", "−")
    below = {"xytext": (0, -6), "textcoords": "offset points", "ha": "center", "va": "top"}
    axes.annotate(label, (0, min(ends_mm)), **below)  # type: ignore[arg-type]
    axes.set(aspect="equal", xlabel="across the body (mm)")
    axes.spines[["top", "right"]].set_visible(False)


def _tube(centreline_m: Array, radii_m: Array) -> Array:
    arcs_m, rows_m = arc_lengths(centreline_m), np.column_stack([centreline_m, radii_m])
    rows_m = interpolate(np.linspace(0, arcs_m[-1], _RINGS), arcs_m, rows_m)
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    circle, frame, rings = np.array([np.cos(angles), np.sin(angles)]).T, np.eye(3), []
    for row_m, along_m in zip(rows_m, np.gradient(rows_m[:, :3], axis=0), strict=True):
        frame = frame_along(along_m, frame[:, 0]) if along_m.any() else frame  # without twist
        rings.append(row_m[:3] + row_m[3] * circle @ frame[:, :2].T)
    grid_m = np.array(rings)
    a, b, c, d = grid_m[:-1, :-1], grid_m[:-1, 1:], grid_m[1:, 1:], grid_m[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)

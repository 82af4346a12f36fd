"""A rehearsal's picture: each twin's worst moment in the vessel, and its room against depth."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpecFromSubplotSpec, SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.paths.polyline import arc_lengths, interpolate
from ftl_planner_ros.planning.bounds.body import body_points
from ftl_planner_ros.rehearsal.judge import Reference
from ftl_planner_ros.rehearsal.outcome import SUCCESS, WAYS, Outcome
from ftl_planner_ros.rehearsal.result import Rehearsal
from ftl_planner_ros.storage.atomic import atomic_write

_FINE_SHARES = np.linspace(0, 1, 601)  # along a planned body
_CLEAR = "#1c7ed6"
_TOUCHED = "#e03131"
_PLANNED = "#212529"
_LUMEN = "#f3e3d3"
_WALL = "#c9a27e"
_BODY = "#dee2e6"
_BODY_EDGE = "#868e96"
_BEYOND = "#fff0f0"
_MOST_DRAWN = 200  # of the runs; the tightest are kept
_DISCS = 400  # which make up a tube's outline
_SHOWN_BEYOND = 1.12  # of the plan's depth, up to which the wall is drawn
_SHOWN_AROUND = 1.8  # of the widest radius, within which a mesh is drawn


def draw_rehearsal(rehearsal: Rehearsal, path: Path) -> None:
    figure = _Picture(rehearsal).figure
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=130)


class _Picture:
    def __init__(self, rehearsal: Rehearsal) -> None:
        conditions = rehearsal._conditions
        self._rehearsal, self._plan = rehearsal, conditions.plan
        self._reference = Reference(self._plan, conditions.built_as.body_radius_m)
        self._has_wall = self._plan.lumen is not None
        self._runs = sorted(rehearsal._outcomes, key=self._least_m)[:_MOST_DRAWN]
        self._alpha = float(np.clip(3 / np.sqrt(len(self._runs)), 0.25, 0.9))
        self._planned_m = self._plan.in_arm_frame(self._plan.backbones)

        self.figure = figure = Figure(figsize=(12.8, 7.2))
        figure.text(0.06, 0.945, rehearsal._verdict(), size=17, weight="bold")
        setting = textwrap.fill(rehearsal._setting(), 175)
        figure.text(0.06, 0.925, setting, size=9.5, color="0.35", va="top")
        edges: dict[str, Any] = {"left": 0.06, "right": 0.98, "top": 0.835, "bottom": 0.145}
        grid = figure.add_gridspec(1, 2, width_ratios=[4, 5], wspace=0.17, **edges)
        self._draw_vessel(grid[0])
        rows = grid[1].subgridspec(2, 1, hspace=0.24)
        rooms = np.ravel(rows.subplots(sharex=True, sharey=True, squeeze=False))
        for axes, way in zip(rooms, WAYS, strict=True):
            self._plot_room(axes, way)
        self._finish_rooms(*rooms)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(handles=self._key(), loc="lower center", ncols=7, frameon=False)

    def _least_m(self, run: Outcome) -> float:
        return min(way.profile(self._has_wall).least_m for way in run.ways.values())

    def _draw_vessel(self, place: SubplotSpec) -> None:
        """In the plane in which the path spreads most, and across it, both at one scale."""
        path_m, tips_m = self._reference.path_m, self._planned_m[:, -1]
        frame = 1e3 * np.linalg.eigh(np.cov(tips_m.T))[1][:, ::-1]
        frame[:, 0] *= 1 if (tips_m[-1] - tips_m[0]) @ frame[:, 0] >= 0 else -1
        grid = place.subgridspec(2, 1, hspace=0.24)
        face, edge = views = np.ravel(grid.subplots(squeeze=False))
        for axes, view in zip(views, (frame[:, :2], frame[:, ::2]), strict=True):
            if self._plan.lumen:
                self._draw_wall(axes, self._plan.lumen, view)
            axes.plot(*((path_m - path_m[0]) @ view).T, color=_PLANNED, lw=1.3, ls="--", zorder=5)
            self._draw_bodies(axes, view)
            axes.set(ylabel="mm")
        _share_scale(grid, views)
        moment = "at its tightest moment" if self._has_wall else "when furthest from the path"
        face.set_title(f"Each twin's backbone {moment}", loc="left")
        face.tick_params(labelbottom=False)
        edge.set_title("The same from the side", loc="left")
        edge.set(xlabel="mm from the entry")

    def _draw_bodies(self, axes: Axes, view: Array) -> None:
        """The worst of all is drawn with its true thickness."""
        origin_m = self._reference.path_m[0]
        for run in self._runs:
            profiles = (way.profile(self._has_wall) for way in run.ways.values())
            if (worst := min(profiles, key=lambda profile: profile.least_m).worst) is None:
                continue
            colour, body = _TOUCHED if run.touched else _CLEAR, (worst.body_m - origin_m) @ view
            point, alpha = (worst.point_m - origin_m) @ view, self._alpha
            axes.plot(*body.T, color=colour, lw=0.9, alpha=alpha, zorder=3)
            axes.plot(*point, "o", color=colour, ms=4, mew=0, alpha=alpha, zorder=4)
            if run is self._runs[0]:
                radii_mm = np.full(len(body), 1e3 * self._reference.body_radius_m)
                _tube(axes, body, radii_mm, _BODY, _BODY_EDGE)
                _ring(axes, *point)

    def _draw_wall(self, axes: Axes, lumen: Lumen, view: Array) -> None:
        """The outline of as much of the wall as the robot comes near."""
        origin_m, arcs_m = self._reference.path_m[0], arc_lengths(lumen.centreline_m)
        shown_m = np.linspace(0, min(arcs_m[-1], _SHOWN_BEYOND * self._plan.depths_m[-1]), _DISCS)
        line_m = interpolate(shown_m, arcs_m, lumen.centreline_m)
        if lumen.radii_m is not None:
            radii_mm = 1e3 * np.interp(shown_m, arcs_m, lumen.radii_m)
            _tube(axes, (line_m - origin_m) @ view, radii_mm, _LUMEN, _WALL)
        elif lumen.vertices_m is not None and lumen.faces is not None:
            # A phantom's outer faces would hide its channel, so only those near the path are kept.
            middles_m = lumen.vertices_m[lumen.faces].mean(axis=1)
            widest_m = KDTree(middles_m).query(line_m)[0].max()
            faces = lumen.faces[KDTree(line_m).query(middles_m)[0] <= _SHOWN_AROUND * widest_m]
            corners = (lumen.vertices_m[faces] - origin_m) @ view
            for colour, width in ((_WALL, 2.5), (_LUMEN, 0.4)):
                axes.add_collection(PolyCollection(list(corners), color=colour, lw=width))

    def _plot_room(self, axes: Axes, way: str) -> None:
        reference, sign = self._reference, 1e3 if self._has_wall else -1e3
        for run in self._runs:
            passage = run.ways[way]
            rooms_m = passage.profile(self._has_wall).rooms_m
            known, colour = np.isfinite(rooms_m), _TOUCHED if passage.touched else _CLEAR
            depths_mm, rooms_mm = 1e3 * reference.depths_m[known], sign * rooms_m[known]
            axes.plot(depths_mm, rooms_mm, color=colour, lw=0.9, alpha=self._alpha)
            if passage.code != SUCCESS and known.any():
                end = -1 if way == "in" else 0
                axes.plot(depths_mm[end], rooms_mm[end], "x", color=_PLANNED, ms=6, zorder=6)
        measure = reference.from_wall_m if self._has_wall else reference.from_path_m
        # Between the model's few points, the place at the entry would jump and draw a saw.
        whole = np.zeros(len(self._planned_m))
        planned_mm = sign * measure(body_points(self._planned_m, whole, _FINE_SHARES)).min(axis=1)
        axes.plot(1e3 * self._plan.depths_m, planned_mm, color=_PLANNED, lw=1.6, ls="--")
        title = f"Way {way}"
        if found := self._rehearsal._tightest(way):
            touched = sum(run.ways[way].touched for run in self._rehearsal._outcomes)
            title += f": {touched} touched, least" if self._has_wall else ": at most"
            title += f" {sign * found.worst.room_m:.1f} mm".replace("-", "−")
            if (worst := self._rehearsal._tightest(*WAYS)) and worst.way == way:
                _ring(axes, 1e3 * found.worst.depth_m, sign * found.worst.room_m)
        axes.set_title(title, loc="left")
        name = "true clearance" if self._has_wall else "distance from the path"
        axes.set(ylabel=f"{name} (mm)", xlim=(0, 1.015e3 * self._plan.depths_m[-1]))

    def _finish_rooms(self, way_in: Axes, way_out: Axes) -> None:
        way_out.set(xlabel="insertion depth (mm)")
        if (clear_m := self._rehearsal.clear_depth_m) is None:
            way_in.set_ylim(bottom=0)
            return
        low, high = way_in.get_ylim()
        low = min(low, -0.12 * abs(high))
        for axes in (way_in, way_out):
            axes.axhspan(low, 0, color=_BEYOND, zorder=0)
            axes.axhline(0, color=_WALL, lw=2, zorder=1)
            axes.axvline(1e3 * clear_m, color="0.45", lw=1, ls=":")
        way_in.set_ylim(low, high)
        late = clear_m > self._plan.depths_m[-1] / 2
        way_out.annotate(
            f"all clear to {1e3 * clear_m:.0f} mm",
            (1e3 * clear_m, low),
            xytext=(-5 if late else 5, 5),
            textcoords="offset points",
            ha="right" if late else "left",
            color="0.3",
        )

    def _key(self) -> list[Artist]:
        """Only what is drawn."""
        ways = [way for run in self._runs for way in run.ways.values() if way.path.worst]
        clear = "stayed clear" if self._has_wall else "a twin"
        ring: dict[str, Any] = {"ls": "", "marker": "o", "ms": 10, "mfc": "none", "mew": 1.5}
        entries = {
            Line2D([], [], color=_PLANNED, ls="--", label="planned"): True,
            Line2D([], [], color=_CLEAR, label=clear): any(not way.touched for way in ways),
            Line2D([], [], color=_TOUCHED, label="touched"): any(way.touched for way in ways),
            Patch(facecolor=_LUMEN, edgecolor=_WALL, lw=1.5, label="wall"): self._has_wall,
            Patch(facecolor=_BODY, edgecolor=_BODY_EDGE, label="the worst twin's body"): bool(ways),
            Line2D([], [], color=_PLANNED, label="worst place", **ring): bool(ways),
            Line2D([], [], color=_PLANNED, ls="", marker="x", label="stopped"): any(
                way.code != SUCCESS for way in ways
            ),
        }
        return [entry for entry, shown in entries.items() if shown]


def _ring(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "o", ms=11, mfc="none", mec=_PLANNED, mew=1.5, zorder=7, clip_on=False)


def _tube(axes: Axes, centres: Array, radii: Array, fill: str, edge: str) -> None:
    """Discs, first with their rims and then without, so that only the outline of all is left."""
    for colour, width in ((edge, 2.2), (fill, 0.0)):
        discs = EllipseCollection(2 * radii, 2 * radii, 0, units="xy", color=colour, lw=width)
        discs.set(offsets=centres, offset_transform=axes.transData)
        axes.add_collection(discs, autolim=False)
    axes.update_datalim(np.r_[centres - radii[:, None], centres + radii[:, None]])


def _share_scale(grid: GridSpecFromSubplotSpec, views: Array) -> None:
    """Gives each view the height that its contents need, and a millimetre one size in all."""
    lows, highs = np.array([axes.dataLim.get_points() for axes in views]).swapaxes(0, 1)
    sizes, middles = 1.08 * (highs - lows), (lows + highs) / 2
    heights = np.maximum(sizes[:, 1], 0.4 * sizes[:, 1].max() + 1e-3)
    grid.set_height_ratios(heights)
    for axes in views:
        axes.set_position(axes.get_subplotspec().get_position(axes.figure))
    boxes = np.array([axes.get_window_extent().size for axes in views])
    mm_per_dot = (sizes / boxes).max()
    for axes, (_, y), (width, height) in zip(views, middles, boxes * mm_per_dot / 2, strict=True):
        axes.set(xlim=(middles[0, 0] - width, middles[0, 0] + width), ylim=(y - height, y + height))

"""Shaded rods, boxes and glass in an orthographic view, painted from back to front."""

from collections.abc import Callable
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Polygon
from scipy.spatial import ConvexHull

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.poses import frame_along, transform

Colour = str | tuple[float, ...]
_LIGHT = np.array([-0.35, 0.55, 0.76])  # in the view: right, up, towards the viewer
_LAYERS = 7
_LABEL_POINTS = 80  # from a label's middle to what it names
_CIRCLE = np.column_stack([np.cos(a := np.linspace(0, 2 * np.pi, 28, endpoint=False)), np.sin(a)])


class Canvas:
    def __init__(self, axes: Axes, towards_viewer: Array, fit: Array, margin_m: float) -> None:
        """Shows all the points of `fit`, with +z up."""
        up, left, depth = frame_along(towards_viewer, np.array([0.0, 0.0, 1.0])).T
        self._axes, self._view = axes, np.column_stack([-left, up, depth])
        seen = fit.reshape(-1, 3) @ self._view
        self._low, self._high = seen.min(axis=0) - margin_m, seen.max(axis=0) + margin_m
        self._solids: list[tuple[float, Callable[[], None]]] = []
        self._layer = 0.0

    def clear(self) -> None:
        self._axes.clear()
        self._axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        self._axes.set_aspect("equal")
        self._axes.set_axis_off()

    def line(self, points: Array, **style: object) -> None:
        """Drawn at once, over what has been painted so far."""
        self._axes.plot(*(points @ self._view).T[:2], zorder=self._next_layer(), **style)  # type: ignore[arg-type]

    def label(self, point: Array, text: str) -> None:
        """Rings a point, and names it above, towards the picture's middle."""
        seen = (point @ self._view)[:2]
        inwards = np.array([0.6 * np.sign((self._low[0] + self._high[0]) / 2 - seen[0]), 0.8])
        self.line(point[None], marker="o", ms=13, mfc="none", mec="black", mew=1.6)
        self._axes.annotate(
            text,
            tuple(seen),
            tuple(_LABEL_POINTS * inwards),
            textcoords="offset points",
            ha="center",
            va="center",
            arrowprops={"arrowstyle": "-", "shrinkB": 7},
            bbox={"boxstyle": "round", "fc": "white", "ec": "0.7"},
            zorder=self._next_layer(),
        ).set_in_layout(False)

    def glass(self, triangles: Array, colour: Colour) -> None:
        """A surface of (n, 3, 3) corners, drawn at once. It is densest where it is seen edge-on."""
        seen = triangles @ self._view
        normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
        facing = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
        colours = np.c_[np.tile(to_rgb(colour), (len(seen), 1)), 0.05 + 0.4 * (1 - facing) ** 2]  # type: ignore[arg-type]
        faces = PolyCollection(list(seen[..., :2]), fc=colours, lw=0, zorder=self._next_layer())
        self._axes.add_collection(faces, autolim=False)

    def rod(self, points: Array, radius_m: float, colour: Colour) -> None:
        """A tube with round ends along a polyline."""
        seen = points @ self._view

        def paint() -> None:
            for step in np.linspace(0, 1, _LAYERS):
                shade = _shaded(colour, 0.62 + 0.42 * np.sqrt(step))
                centres = seen[:, :2] + 0.55 * step * radius_m * _LIGHT[:2]
                rims = centres[:, None] + radius_m * (1 - 0.8 * step**1.5) * _CIRCLE
                for pair in np.hstack([rims[:-1], rims[1:]]):
                    self._fill(pair[ConvexHull(pair).vertices], shade)

        self._solids.append((seen[:, 2].mean(), paint))

    def box(self, pose: Array, half_sides_m: Array, colour: Colour) -> None:
        def paint() -> None:
            for axis, sign in product(range(3), (-1, 1)):
                normal = sign * pose[:3, axis] @ self._view
                if normal[2] > 0:
                    face = np.array([[sign, u, v] for u, v in ((-1, -1), (-1, 1), (1, 1), (1, -1))])
                    corners = transform(pose, np.roll(face, axis, axis=1) * half_sides_m)
                    shade = _shaded(colour, 0.8 + 0.35 * normal @ _LIGHT)
                    self._fill((corners @ self._view)[:, :2], shade)

        self._solids.append((pose[:3, 3] @ self._view[:, 2], paint))

    def paint(self) -> None:
        """Paints the rods and boxes given since the last call."""
        for _, paint in sorted(self._solids, key=lambda solid: solid[0]):
            paint()
        self._solids.clear()

    def _fill(self, corners: Array, colour: Array) -> None:
        polygon = Polygon(corners, color=tuple(colour), linewidth=0.3, zorder=self._next_layer())
        self._axes.add_artist(polygon)

    def _next_layer(self) -> float:
        self._layer += 1
        return self._layer


def _shaded(colour: Colour, brightness: float) -> Array:
    return np.clip(np.array(to_rgb(colour)) * brightness, 0, 1)  # type: ignore[arg-type]

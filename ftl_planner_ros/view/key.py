"""The colours of the picture, and the key that names those that are in it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.polyline import interpolate
from ftl_planner_ros.view.shapes import Shape

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, from 0 to 1

WHITE = (1.0, 1.0, 1.0, 1.0)
OBSTACLE = (0.55, 0.63, 0.72, 0.3)
KEEP_OUT = (0.92, 0.45, 0.2, 0.6)
WALL = (1.0, 0.72, 0.72, 0.2)
LIVE = (0.2, 0.55, 1.0, 1.0)
TRUE_SHAPE = (0.65, 0.42, 1.0, 1.0)
PLANNED = (0.72, 0.75, 0.8, 1.0)
MEASURED = (1.0, 0.3, 0.85, 1.0)
APPROACH = (0.3, 0.85, 0.9, 1.0)
TIGHTEST = (0.6, 0.95, 1.0, 1.0)
FAILED = (1.0, 0.15, 0.15, 0.9)
GHOST = (0.8, 0.85, 0.9, 0.16)
FIRST_SHAPE = (0.2, 0.3, 1.0, 0.6)
LAST_SHAPE = (1.0, 0.9, 0.1, 0.9)
AXES = np.c_[np.eye(3), np.ones(3)]
_RED = (0.95, 0.08, 0.1)
_ORANGE = (1.0, 0.5, 0.1)
_YELLOW = (1.0, 0.87, 0.2)
_GREEN = (0.15, 0.8, 0.5)


class Scale(NamedTuple):
    """Colours for the values of a quantity. A body that has them carries `name` as its text."""

    name: str
    values: tuple[float, ...]
    colours: tuple[tuple[float, float, float], ...]
    ticks: dict[float, str]  # the key's words for some values

    def at(self, values: Array) -> Array:
        return interpolate(values, np.array(self.values), np.array(self.colours))


# The step from red to orange is at the wall itself, so that a touch is never a matter of shade.
CLEARANCE = Scale(
    "Clearance from the wall",
    (-0.0025, 0.0, 1e-9, 0.0025, 0.005),
    (_RED, _RED, _ORANGE, _YELLOW, _GREEN),
    {-0.0025: "touches", 0.0: "0", 0.0025: "2.5", 0.005: "5 mm"},
)
DEVIATION = Scale(
    "Planned distance from the path",
    (0.0, 0.5, 1.0),
    (_GREEN, _YELLOW, _RED),
    {0.0: "none", 1.0: "the body's radius"},
)


class Entry(NamedTuple):
    """A line of the key. It stands for the shapes of these groups."""

    name: str
    groups: tuple[str, ...]
    colours: tuple[Colour, ...]
    by_colour: bool = False  # only for those shapes of the groups that have its first colour

    def names(self, shape: Shape) -> bool:
        if shape.group not in self.groups:
            return False
        first = shape.colours.flat[:3]
        return not self.by_colour or np.allclose(first, self.colours[0][:3], atol=1e-3)


ENTRIES = (
    Entry("Twin's true body", ("twin",), (TRUE_SHAPE,)),
    Entry("Robot, by its joints", ("live",), (LIVE,)),
    Entry("Robot, as the executor estimated it", ("estimate",), (LIVE,)),
    Entry("Tracker's tip and its trail", ("measured_tip", "trail"), (MEASURED,)),
    Entry("Model's tip and its trail", ("model_tip",), (LIVE,)),
    Entry("Planned body", ("preview",), (PLANNED,)),
    Entry("Planned body at the target (thin)", ("body",), (PLANNED,)),
    Entry("Wall", ("lumen",), (WALL,)),
    Entry("Tip's planned path", ("path",), (WHITE,), by_colour=True),
    Entry("Tightest place", ("tightest",), (TIGHTEST,)),
    Entry("Planned shapes, first to last", ("shapes",), (FIRST_SHAPE, LAST_SHAPE)),
    Entry("Base's x, y and z at those", ("base_frames",), tuple(map(tuple, AXES))),
    Entry("Approach, and what it sweeps", ("approach",), (APPROACH,)),
    Entry("Obstacle", ("obstacles",), (OBSTACLE,)),
    Entry("Keep out", ("keep_out",), (KEEP_OUT,)),
    Entry("Refused path", ("path",), (FAILED,), by_colour=True),
    Entry("Where it failed", ("refusal",), (FAILED,), by_colour=True),
    Entry("What would collide", ("colliding",), (FAILED,)),
    Entry("Machine as it would have stood", ("refusal",), (GHOST,), by_colour=True),
)


def key_of(shapes: Iterable[Shape]) -> tuple[list[Entry], list[Scale]]:
    """The entries and the scales that these shapes need, and no others. Labels need none."""
    drawn = [shape for shape in shapes if shape.kind != "text"]
    return (
        [entry for entry in ENTRIES if any(map(entry.names, drawn))],
        [scale for scale in (CLEARANCE, DEVIATION) if any(s.text == scale.name for s in drawn)],
    )

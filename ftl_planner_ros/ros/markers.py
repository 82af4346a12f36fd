"""rviz markers for a plan and for the robot."""

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ftl_planner_ros.common import Array
from ftl_planner_ros.ros.messages import points_to_messages

Colour = tuple[float, float, float, float]
PATH: Colour = (1.0, 1.0, 1.0, 1.0)
PREVIEW: Colour = (1.0, 0.6, 0.1, 0.7)
LIVE: Colour = (0.9, 0.15, 0.15, 1.0)
ARM: Colour = (0.75, 0.75, 0.8, 0.6)
_FIRST_SHAPE, _LAST_SHAPE = np.array([(0.2, 0.3, 1.0, 0.6), (1.0, 0.9, 0.1, 0.9)])
_AXES: list[Colour] = [(1.0, 0.0, 0.0, 1.0), (0.0, 1.0, 0.0, 1.0), (0.0, 0.0, 1.0, 1.0)]


def line(frame: str, name: str, points: Array, width_m: float, colour: Colour) -> Marker:
    marker = Marker(ns=name, type=Marker.LINE_STRIP, points=points_to_messages(points))
    marker.header.frame_id = frame
    marker.scale.x = float(width_m)
    marker.color = _colour(colour)
    return marker


def plan_markers(
    frame: str, tip_path: Array, backbones: Array, base_poses: Array, length_m: float
) -> list[Marker]:
    """They first clear an older plan's. Shapes go from blue at the entry to yellow at the end."""
    clear = Marker(action=Marker.DELETEALL)
    clear.header.frame_id = frame
    markers = [clear, line(frame, "path", tip_path, length_m / 100, PATH)]
    colours = np.linspace(_FIRST_SHAPE, _LAST_SHAPE, len(backbones))
    for index, (backbone, colour) in enumerate(zip(backbones, colours, strict=True)):
        markers.append(line(frame, "shapes", backbone, length_m / 200, tuple(colour)))
        markers[-1].id = index
    origins = np.repeat(base_poses[:, None, :3, 3], 3, axis=1)
    ends = origins + length_m / 15 * base_poses[:, :3, :3].transpose(0, 2, 1)
    pairs = np.stack([origins, ends], axis=2).reshape(-1, 3)
    axes = line(frame, "base_frames", pairs, length_m / 300, PATH)
    axes.type = Marker.LINE_LIST
    axes.colors = [_colour(colour) for colour in _AXES for _end in range(2)] * len(base_poses)
    return [*markers, axes]


def _colour(colour: Colour) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", map(float, colour), strict=True)))

"""Shapes as rviz's markers, and back."""

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ftl_planner_ros.common import Array
from ftl_planner_ros.ros import messages
from ftl_planner_ros.view.shapes import Kind, Shape

_TYPES: dict[Kind, int] = {
    "box": Marker.CUBE,
    "sphere": Marker.SPHERE,
    "cylinder": Marker.CYLINDER,
    "mesh": Marker.TRIANGLE_LIST,
    "line": Marker.LINE_STRIP,
    "segments": Marker.LINE_LIST,
    "beads": Marker.SPHERE_LIST,
    "text": Marker.TEXT_VIEW_FACING,
}
_KINDS = {number: kind for kind, number in _TYPES.items()}


def to_markers(frame: str, shapes: list[Shape], lifetime_s: float = 0.0) -> MarkerArray:
    """Markers that last first clear all older ones."""
    markers = [] if lifetime_s else [Marker(action=Marker.DELETEALL)]
    poses = messages.poses_to_messages(np.array([shape.pose for shape in shapes]))
    counts: dict[str, int] = {}
    for shape, pose in zip(shapes, poses, strict=True):
        counts[shape.group] = number = counts.get(shape.group, -1) + 1
        marker = Marker(ns=shape.group, id=number, type=_TYPES[shape.kind], text=shape.text)
        marker.pose, marker.points = pose, messages.points_to_messages(shape.points_m)
        marker.scale.x, marker.scale.y, marker.scale.z = shape.size_m.tolist()
        colours = [ColorRGBA(r=r, g=g, b=b, a=a) for r, g, b, a in _rows(shape.colours)]
        marker.color, marker.colors = colours[0], colours if shape.colours.ndim == 2 else []
        marker.lifetime = messages.to_duration(lifetime_s)
        markers.append(marker)
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def from_markers(array: MarkerArray) -> list[Shape]:
    markers = [m for m in array.markers if m.action == Marker.ADD and m.type in _KINDS]
    poses = messages.poses_from_messages([marker.pose for marker in markers])
    return [
        Shape(
            marker.ns,
            _KINDS[marker.type],
            np.array([_rgba(colour) for colour in marker.colors] or _rgba(marker.color)),
            np.array([marker.scale.x, marker.scale.y, marker.scale.z]),
            messages.points_from_messages(marker.points),
            pose,
            marker.text,
        )
        for marker, pose in zip(markers, poses, strict=True)
    ]


def _rows(colours: Array) -> list[list[float]]:
    return np.atleast_2d(colours).astype(float).tolist()


def _rgba(colour: ColorRGBA) -> list[float]:
    return [colour.r, colour.g, colour.b, colour.a]

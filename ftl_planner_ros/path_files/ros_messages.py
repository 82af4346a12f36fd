"""`nav_msgs/Path` and `geometry_msgs/PoseArray`, which are in metres."""

import numpy as np

from ftl_planner_ros.formats.text import quoted
from ftl_planner_ros.path_files.curve import Curve
from ftl_planner_ros.path_files.node import Node, text_of

_CUT = "Record it again with 'ros2 topic echo --once --full-length'."


def read_poses(poses: Node, message: Node | None) -> Curve:
    """The positions in a message's `poses`. `message` is None if only that list was saved."""
    if isinstance(poses.value, str):
        raise poses.error(f"the poses were left out, as --no-arr does. {_CUT}")
    items = poses.items()
    check_not_elided(items)
    frame_id = frame_of(message) if message else ""
    points = []
    for item in items:
        own_frame = frame_of(item)
        if own_frame and frame_id and own_frame.lstrip("/") != frame_id.lstrip("/"):
            frames = f"{quoted(own_frame)}, but the path's is {quoted(frame_id)}"
            raise item.error(f"the frame is {frames}. Put every pose in one frame.")
        frame_id = frame_id or own_frame
        points.append(_position(item))
    if len(items) > 1:
        _check_complete(items[-1], min(_count_values(_pose(item).value) for item in items[:-1]))
    return Curve(np.array(points), "m", frame_id=frame_id)


def is_pose(item: Node) -> bool:
    """Whether a list's item is a Pose or a PoseStamped, rather than some other record."""
    return isinstance(item.value, dict) and bool(item.get("pose") or item.get("orientation"))


def frame_of(stamped: Node) -> str:
    header = stamped.get("header")
    name = text_of(header.get("frameid")) if header and isinstance(header.value, dict) else ""
    if header and name.startswith("<string length"):
        raise header.error(f"the frame's name was left out, as --no-str does. {_CUT}")
    return name


def check_not_elided(items: list[Node]) -> None:
    for index, item in enumerate(items):
        if item.value in ("...", "…"):
            raise item.error(f"'...' shows that the list was cut after {index} items. {_CUT}")


def _pose(item: Node) -> Node:
    return item.get("pose") or item


def _position(item: Node) -> list[float]:
    position = _pose(item).get("position")
    if position is None:
        raise item.error("there is no position. Add it, or check that the file is not cut short.")
    if isinstance(position.value, list):
        return position.triple()
    coordinates = []
    for axis in "xyz":
        node = position.get(axis)
        if node is None:
            raise position.error(f"{axis} is missing. Add it, or check that the file is complete.")
        coordinates.append(node.number())
    return coordinates


def _check_complete(last: Node, values_in_others: int) -> None:
    if _count_values(_pose(last).value) < values_in_others:
        problem = "the last pose has fewer values than the others, so the file is cut short."
        raise last.error(f"{problem} {_CUT}")


def _count_values(value: object) -> int:
    if isinstance(value, dict):
        return sum(map(_count_values, value.values()))
    return int(value is not None)

"""`nav_msgs/Path` and `geometry_msgs/PoseArray`, which are in metres."""

import numpy as np

from ftl_planner_ros.paths.readers.curve import Curve
from ftl_planner_ros.paths.readers.node import Node, text_of
from ftl_planner_ros.storage.text import quoted

_CUT = "Record it again with 'ros2 topic echo --once --full-length'."


def read_poses(items: list[Node], message: Node | None) -> Curve:
    """The positions of Poses or PoseStampeds. `message` is None if only their list was saved."""
    points = [_position(item) for item in items]
    if len(items) > 1:
        _check_complete(items[-1], min(_count_values(_pose(item).value) for item in items[:-1]))
    # Without a header it may be no ROS message, and so in any unit.
    is_ros = items[0].get("header") or (message and message.get("header"))
    return Curve(np.array(points), "m" if is_ros else None)


def is_pose(item: Node) -> bool:
    """Whether a list's item is a Pose or a PoseStamped, rather than some other record."""
    return isinstance(item.value, dict) and bool(item.get("pose") or item.get("orientation"))


def common_frame(mappings: list[Node]) -> str:
    """The one frame that these name, in a header or beside their data; "" if none does."""
    frame_id = ""
    for mapping in mappings:
        header = mapping.get("header")
        holder = header if header and isinstance(header.value, dict) else mapping
        name = text_of(holder.get("frameid"))
        if not name and (frame := holder.get("frame")) and isinstance(frame.value, str):
            name = frame.text()  # but a `frame` that is a number counts images
        if name.startswith("<string length"):
            raise holder.error(f"the frame's name was left out, as --no-str does. {_CUT}")
        if name and frame_id and name.lstrip("/") != frame_id.lstrip("/"):
            frames = f"{quoted(name)}, but before it was {quoted(frame_id)}"
            raise holder.error(f"the frame is {frames}. Put every point in one frame.")
        frame_id = frame_id or name
    return frame_id


def whole_list(node: Node) -> list[Node]:
    """The items of a list, unless `ros2 topic echo` has left some out."""
    if isinstance(node.value, str) and node.value.startswith("<sequence type"):
        raise node.error(f"the list was left out, as --no-arr does. {_CUT}")
    items = node.items()
    for index, item in enumerate(items):
        if item.value in ("...", "…"):
            raise item.error(f"'...' shows that the list was cut after {index} items. {_CUT}")
    return items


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

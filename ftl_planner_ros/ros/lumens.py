"""A lumen as a message. The way back needs no ROS, and is in `lumen/stored.py`."""

from array import array

import numpy as np

from ftl_planner_ros import msg
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.ros.messages import doubles


def lumen_to_message(lumen: Lumen | None) -> msg.Lumen:
    """None gives the empty message."""
    if lumen is None:
        return msg.Lumen()
    message = msg.Lumen(centreline=doubles(lumen.centreline_m), tolerance=float(lumen.tolerance_m))
    if lumen.radii_m is not None:
        message.radii = doubles(lumen.radii_m)
    if lumen.vertices_m is not None and lumen.faces is not None:
        message.vertices = array("f", lumen.vertices_m.astype(np.float32).tobytes())
        message.faces = array("I", lumen.faces.astype(np.uint32).tobytes())
    return message

"""The paper's base pose alignment, as a change between two frames.

Steps T1 to T3 put the tip on the waypoint, lay the two chords together, and roll until the third
points face the same way. Give path and shape each a frame at its tip, with z along its chord and
x towards its third point: the three steps are the motion that takes one frame to the other.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ftl_planner_ros.common import STRICT, Array
from ftl_planner_ros.paths.polyline import arc_lengths
from ftl_planner_ros.robot.poses import frame_along

_COLLINEAR = 1e-5  # as a share of the active path's length


class ActivePath(NamedTuple):
    """The waypoints passed so far, in their own frame."""

    points: Array  # (n, 3), with the tip at the origin
    rotation: Array  # from that frame to the waypoints'
    length: float
    third_share: float  # of the length, up to the third point; -1 when the roll is free


def active_path(waypoints: Array, previous_rotation: Array) -> ActivePath:
    """Where the waypoints leave the roll free, the base keeps that of `previous_rotation`."""
    arcs, offsets = arc_lengths(waypoints), waypoints - waypoints[-1]
    distances = np.linalg.norm(offsets, axis=1)
    # A closed loop has no chord; its farthest point stands in for the first.
    first = 0 if distances[0] > _COLLINEAR * arcs[-1] else distances.argmax()
    axis = -offsets[first] / distances[first]
    across = offsets - np.outer(offsets @ axis, axis)
    widths = np.linalg.norm(across, axis=1)
    # Symmetric paths tie, and rounding must not decide between the two.
    third = np.argmax(widths >= widths.max() - 1e-12 * arcs[-1])
    if widths[third] > _COLLINEAR * arcs[-1]:
        rotation, share = frame_along(axis, across[third]), arcs[third] / arcs[-1]
    else:
        rotation, share = frame_along(axis, *previous_rotation.T[:2]), -1.0
    return ActivePath(offsets @ rotation, rotation, float(arcs[-1]), float(share))


@njit(inline="always", **STRICT)
def shape_frame(fx: Any, fy: Any, fz: Any, tx: Any, ty: Any, tz: Any) -> tuple:
    """A shape's x, y and z axes, from its first active point and its third, both less the tip.

    Takes numbers or SIMD vectors. The tiny offsets pick the base's own axes where a direction is
    undefined, with no branch.
    """
    fz = fz - 1e-15
    scale = -1 / np.sqrt(fx * fx + fy * fy + fz * fz)
    zx, zy, zz = fx * scale, fy * scale, fz * scale
    yx, yy, yz = zy * tz - zz * ty, (zz * tx - zx * tz) + 1e-15, (zx * ty - zy * tx) + 1e-16
    xx, xy, xz = yy * zz - yz * zy, yz * zx - yx * zz, yx * zy - yy * zx
    scale = 1 / np.sqrt(xx * xx + xy * xy + xz * xz)
    xx, xy, xz = xx * scale, xy * scale, xz * scale
    return xx, xy, xz, zy * xz - zz * xy, zz * xx - zx * xz, zx * xy - zy * xx, zx, zy, zz

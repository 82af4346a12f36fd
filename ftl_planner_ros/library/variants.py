"""Data-driven symmetry: finding the shapes that are turned copies of each other."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.library.clustering import cluster_to_count
from ftl_planner_ros.robot.poses import rotations_about_z

_MEAN_GROUP_SIZE = 6


def group_variants(points: Array) -> Array:
    """A group number for each shape: clusters, once every tip is turned into the x-z plane."""
    azimuths = np.arctan2(points[:, -1, 1], points[:, -1, 0])
    turned = points @ rotations_about_z(azimuths).astype(np.float32)
    return cluster_to_count(turned, max(1.0, len(points) / _MEAN_GROUP_SIZE))[0]

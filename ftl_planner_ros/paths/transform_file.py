"""A registration, as a file or as six numbers."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.robot.config import PoseConfig
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.storage.table import read_table


def read_transform(source: str) -> Array:
    """From "x,y,z,roll,pitch,yaw" in metres and radians, or a text file of a 4 x 4 matrix."""
    try:
        x, y, z, roll, pitch, yaw = map(float, source.replace(",", " ").split())
        return pose_from_config(PoseConfig(xyz_m=(x, y, z), rpy_rad=(roll, pitch, yaw)))
    except ValueError as error:
        if len(source) > 4000 or not Path(source).is_file():
            raise InvalidOptionError(
                f"'{source}' is neither a file nor six finite numbers x,y,z,roll,pitch,yaw."
            ) from error
    table = read_table(source)
    if [len(row) for row in table.rows] != [4] * 4:
        raise FileError(f"{source} must hold a 4 x 4 matrix: four rows of four numbers, in metres.")
    return table.numbers(range(4))


def format_transform(pose: Array) -> str:
    """The six numbers that `read_transform` takes."""
    rotation = pose[:3, :3]
    yaw = np.arctan2(rotation[1, 0], rotation[0, 0])
    # With the yaw taken out first, the rest is well defined even at a pitch of 90 degrees.
    rest = Rotation.from_euler("z", -yaw).as_matrix() @ rotation
    roll, pitch = np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0])
    return ",".join(f"{value:.7f}" for value in (*pose[:3, 3], roll, pitch, yaw))

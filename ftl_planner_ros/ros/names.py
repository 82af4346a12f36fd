"""ROS names that users give."""

import re

from ftl_planner_ros.errors import InvalidOptionError


def checked_namespace(namespace: str) -> str:
    """In its absolute form."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, re.ASCII):
        raise InvalidOptionError(
            f"'{namespace}' is no ROS namespace. Use letters, digits and underscores, "
            "such as 'left' or 'lab/left'."
        )
    return "/" + namespace.lstrip("/")

"""Whether a trajectory from outside is well formed, whatever the robot."""

from collections.abc import Sequence

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.trajectory.trajectory import MAX_POINTS


def check_names(names: Sequence[str], expected: Sequence[str]) -> None:
    if sorted(names) == sorted(expected):
        return
    problems = {
        "lacks": [name for name in expected if name not in names],
        "has the unknown": [name for name in names if name not in expected],
        "repeats": [name for name in expected if names.count(name) > 1],
    }
    found = " and ".join(f"{verb} {some[:20]}" for verb, some in problems.items() if some)
    raise InvalidOptionError(f"The trajectory {found}. Name each joint once, in any order.")


def check_times(times_s: Array) -> None:
    if len(times_s) == 0:
        raise InvalidOptionError("The trajectory has no points.")
    if (late := np.flatnonzero(np.diff(times_s) <= 0)).size:
        index = int(late[0]) + 1
        raise InvalidOptionError(
            f"Point {index} is at {times_s[index]:g} s, after one at {times_s[index - 1]:g} s. "
            "Times must increase."
        )


def check_finite(names: Sequence[str], field: str, values: Array) -> None:
    if (bad := np.argwhere(~np.isfinite(values))).size:
        point, joint = bad[0]
        raise InvalidOptionError(
            f"Point {point} has {values[point, joint]} in the {field} of {names[joint]}. "
            "Values must be finite."
        )


def check_point_count(count: int) -> None:
    if not 2 <= count <= MAX_POINTS:
        raise InvalidOptionError(f"The trajectory has {count} points; give 2 to {MAX_POINTS}.")

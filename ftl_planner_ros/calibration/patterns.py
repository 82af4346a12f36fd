"""The motions of a recording. Each goes out and back, so that friction cancels."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.robot import Robot

_ALONE, _TOGETHER = 0.6, 0.45  # of the bend's limit
_GOLDEN_RAD = np.pi * (3 - np.sqrt(5))


class Pattern(NamedTuple):
    label: str
    q: Array


def patterns(robot: Robot, directions: int) -> list[Pattern]:
    """Each segment in so many directions; then pairs in half as many; then all of them."""
    segments = range(robot.segment_count)
    groups: list[tuple[tuple[int, ...], int]] = [((s,), directions) for s in segments]
    groups += [(pair, directions // 2) for pair in combinations(segments, 2)]
    groups += [(tuple(segments), directions)] * (robot.segment_count > 2)
    found: list[Pattern] = []
    for group, count in groups:
        name = {1: "segment", 2: "pair"}.get(len(group), "all") + "".join(str(s + 1) for s in group)
        for turn in range(count):
            angles = 2 * np.pi * turn / count + _GOLDEN_RAD * np.arange(len(group)) * len(found)
            pairs = np.zeros((robot.segment_count, 2))
            pairs[list(group)] = np.c_[np.cos(angles), np.sin(angles)]
            q = (_ALONE if len(group) == 1 else _TOGETHER) * robot.max_clarke_m * pairs.ravel()
            found.append(
                Pattern(f"{name}_{turn + 1}", q / max(1.0, *robot.limit_use(q[None]) / 0.9))
            )
    return found

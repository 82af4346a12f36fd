"""The bodies in a run's log: as planned, as the executor believed, and as the twin really was."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.paths.polyline import interpolate
from ftl_planner_ros.tracking.logs.topics import TRUE_BODY, Topics, numbers, stamps_s


class Shapes(NamedTuple):
    """One topic's backbones, in the order of their times."""

    times_s: Array  # (n,) from the log's start
    depths_m: Array  # (n,) of the tip; 0 while the robot is outside
    points_m: Array  # (n, p, 3) evenly from base to tip, in the arm's frame

    def at(self, times_s: Array) -> Array:
        """The points at other times. Before the first and after the last they stand still."""
        rows_m = self.points_m.reshape(len(self.points_m), -1)
        return interpolate(times_s, self.times_s, rows_m).reshape(len(times_s), -1, 3)


@dataclass(frozen=True, eq=False)
class Bodies:
    """The robot while it moved, its approach included, in about 20 rows a second.

    Points lie evenly from base to tip, in the arm's frame. The twin may give another number of
    them than the executor.
    """

    times_s: Array  # (n,) from the log's start
    depths_m: Array  # (n,) of the tip; 0 while the robot is outside
    positions: Array  # (n, joints) as measured: the arm's, then the tendons'
    planned_m: Array  # (n, p, 3)
    estimated_m: Array  # (n, p, 3), which nothing has measured
    by_tracker: Array  # (n,) whether that is the estimator's, or else the model's at `positions`
    true_m: Array | None  # (n, p, 3) on the twin


def read_shapes(topics: Topics, topic: str, start_s: float, depths: Array) -> Shapes | None:
    """None if the log has none. `depths` has rows of a time from `start_s` and the depth then."""
    if not (messages := topics.messages(topic)) or not len(depths):
        return None
    points_m = numbers([[(p.x, p.y, p.z) for p in m.polygon.points] for m in messages], topic)
    if points_m.ndim != 3 or points_m.shape[1] < 3:
        raise ValueError(f"its {topic} has too few points")
    times_s, rows = np.unique(stamps_s(messages) - start_s, return_index=True)
    return Shapes(times_s, np.interp(times_s, *depths.T), points_m[rows])


def read_bodies(
    topics: Topics, start_s: float, depths: Array
) -> tuple[Bodies | None, Shapes | None]:
    """The bodies on the executor's times, and the twin's truth on its own."""
    planned, model, estimated, truth = (
        read_shapes(topics, topic, start_s, depths)
        for topic in ("planned_body", "model_body", "estimated_body", TRUE_BODY)
    )
    believed = [shapes for shapes in (model, estimated) if shapes]
    if not believed or not planned:
        return None, truth
    times_s, depths_m, points_m = map(np.concatenate, zip(*believed, strict=True))
    by_tracker = np.arange(len(times_s)) >= (len(model.times_s) if model else 0)
    times_s, rows = np.unique(times_s, return_index=True)
    states = topics.messages("joint_states")
    positions = numbers([state.position for state in states], "joint states")
    bodies = Bodies(
        times_s=times_s,
        depths_m=depths_m[rows],
        positions=interpolate(times_s, stamps_s(states) - start_s, positions),
        planned_m=planned.at(times_s),
        estimated_m=points_m[rows],
        by_tracker=by_tracker[rows],
        true_m=truth.at(times_s) if truth else None,
    )
    return bodies, truth

"""The correction, through real nodes, judged by the twin's true shape."""

import os
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PolygonStamped

from ftl_planner_ros.bench.paths import make_paths, place
from ftl_planner_ros.bench.tables import Row
from ftl_planner_ros.bringup.simulation import simulation
from ftl_planner_ros.common import Array
from ftl_planner_ros.library.build import Progress
from ftl_planner_ros.nodes.client import Client, OnFeedback, RequestError
from ftl_planner_ros.nodes.survey import Survey
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.ros.calls import spin_for
from ftl_planner_ros.ros.messages import points_from_messages, to_seconds


class Truth(NamedTuple):
    """Distances from the path, in metres."""

    tip_mean: float
    tip_worst: float
    tip_end: float  # from the target
    body_mean: float  # of the inserted part


def true_insertion(
    client: Client, trajectory: Any, path: Array, correct: bool, show: OnFeedback | None = None
) -> tuple[Truth, Any]:
    """Approaches and inserts. Returns what the twin did, and the executor's result."""
    node, shapes, fed = client.node, list[PolygonStamped](), list[tuple[float, float]]()

    def note(feedback: Any) -> None:
        if feedback.phase == "follow" and 0 < feedback.progress < 1:
            fed.append((time.time(), feedback.insertion_depth))
        if show is not None:
            show(feedback)

    subscription = node.create_subscription(PolygonStamped, "twin/true_shape", shapes.append, 100)
    try:
        result = client.execute(trajectory, approach=True, on_feedback=note, correct=correct)
        spin_for(node, 0.15)  # for the shape of the robot at rest
    finally:
        node.destroy_subscription(subscription)
    (times_s, depths_m), tips_m, bodies_m = np.array(fed).T, [], []
    for shape in shapes:
        if times_s[0] <= (time_s := to_seconds(shape.header.stamp)) <= times_s[-1]:
            from_tip_m = points_from_messages(shape.polygon.points)[::-1]
            inserted = arc_lengths(from_tip_m) <= np.interp(time_s, times_s, depths_m)
            distances_m = distance_to_line(from_tip_m[inserted], path)
            tips_m.append(distances_m[0])
            bodies_m.append(distances_m.mean())
    end_m = np.linalg.norm(points_from_messages(shapes[-1].polygon.points)[-1] - path[-1])
    return Truth(
        float(np.mean(tips_m)), max(tips_m), float(end_m), float(np.mean(bodies_m))
    ), result


def register_twin(client: Client, progress: Progress) -> float:
    """As `ftl register` does. Returns the residual."""
    survey = Survey(client)
    stored = survey.register(None, progress).registration
    stored.save(survey.registration_file)
    return stored.residual_m


def twin_runs(
    robot: str, seeds: range, count: int, twin: dict[str, Any], modes: list[bool]
) -> Iterator[tuple[bool, Truth | str]]:
    """`count` paths, shared out among the twins. A run that fails gives its message."""
    groups, model = make_paths(count // 3 + 1, seeds.start).values(), Robot.from_config(robot)
    paths = [place(path, model) for trio in zip(*groups, strict=True) for path in trio][:count]
    for seed, own in zip(seeds, np.array_split(np.array(paths), len(seeds)), strict=True):
        namespace = f"tracking_{os.getpid()}_{seed}"
        settings = twin | {"seed": seed, "contact": False}  # no wall may help it
        with simulation(robot, "", namespace, quiet=True, twin=settings) as system:
            client = system.client
            if twin.get("tracker_own_frame", True):
                register_twin(client, lambda *_: None)
            for path in own:
                trajectory = client.plan(path).trajectory
                for correct in modes:
                    try:
                        yield correct, true_insertion(client, trajectory, path, correct)[0]
                    except RequestError as error:
                        yield correct, f"Twin {seed}: {error}"
                    client.retract()


def summary(runs: list[tuple[bool, Truth | str]]) -> list[Row]:
    rows: list[Row] = []
    for correct in sorted({mode for mode, _ in runs}):
        own = [truth for mode, truth in runs if mode == correct]
        done = np.array([truth for truth in own if isinstance(truth, Truth)]).reshape(-1, 4)
        names = ("tip, mean", "tip, worst", "tip, at the end", "body, mean")
        figures = dict(zip(names, 1e3 * done.mean(axis=0), strict=True)) if len(done) else {}
        name = "corrected" if correct else "open loop"
        rows.append(
            {"mm, averaged over runs": name, "arrived": f"{len(done)} of {len(own)}"} | figures
        )
    return rows

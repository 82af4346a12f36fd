"""Reading a run's log, without ROS."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError, InvalidOptionError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.stored import lumen_from_message
from ftl_planner_ros.paths.polyline import interpolate
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.tracking.logs.bodies import Bodies, Shapes, read_bodies
from ftl_planner_ros.tracking.logs.topics import (
    WALL_FORCE,
    Topics,
    damaged,
    kind_of,
    numbers,
    read_topics,
    stamps_s,
)

_PHASES_ON_PATH = ("follow", "settle", "retract")
_TIP_ERRORS = ("mean_error", "worst_error", "final_error")


class Ending(NamedTuple):
    """The action's result."""

    code: int  # 0 is success
    message: str
    depth_m: float
    measured: bool  # whether the errors are the tracker's, and not the model's
    tip_errors_m: Array  # on average, at worst and at last; zeros if it followed no path


class _Tips(NamedTuple):
    measured: bool = False
    first_row_s: float = 0.0
    times_s: Array = np.empty(0)
    depths_m: Array = np.empty(0)
    planned_m: Array = np.empty((0, 3))
    tips_m: Array = np.empty((0, 3))
    corrections_m: Array = np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """A logged goal. What its log does not hold is None."""

    kind: str  # run, resume, retract, free_move, or unknown
    speed: float  # the share of the motion's own
    corrected: bool
    started_s: float  # the log's start, in seconds since 1970
    duration_s: float  # of the whole goal, with its checks and its approach
    ending: Ending | None  # None if the log was cut short
    robot_config: RobotConfig | None
    lumen: Lumen | None
    bodies: Bodies | None
    truth: Shapes | None  # the twin's own samples, which `bodies.true_m` blends
    wall_force_n: float | None  # the most that the twin reported
    # The rest has a row for each sample of the tip while the robot was on its path.
    measured: bool  # whether the tips are a tracker's, and not the model's
    first_row_s: float = 0.0  # in seconds since 1970
    times_s: Array  # from the first row
    depths_m: Array
    planned_m: Array  # the planned tips, in the arm's frame
    tips_m: Array  # in the arm's frame
    corrections_m: Array  # how far the correction moved the model's tip

    @property
    def outcome(self) -> str:
        return self.ending.message if self.ending else "The log ends without a result."

    @property
    def errors_m(self) -> Array:
        return np.linalg.norm(self.tips_m - self.planned_m, axis=1)


def read_run(path: Path) -> Run:
    """`read_log`, for a goal in which the robot followed a path. Any other is refused."""
    if not len((run := read_log(path)).times_s):
        raise FileError(
            f"In {path} the robot never follows a path, so there is nothing to draw. {run.outcome}"
        )
    return run


def read_log(path: Path) -> Run:
    """Reads the log of any goal. Its robot's model is not loaded, so none of its code is run."""
    topics = read_topics(path)
    try:
        return _run_of(topics)
    except Exception as error:  # a damaged definition decodes to fields of any name and type
        raise damaged(path, error) from error


def _run_of(topics: Topics) -> Run:
    (start_s, end_s), feedback = topics.span_s(), topics.messages("feedback")
    values = numbers([(m.insertion_depth, m.correction) for m in feedback], "feedback")
    progress = np.column_stack([topics.logged_s("feedback"), values.reshape(-1, 2)])
    bodies, truth = read_bodies(topics, start_s, progress[:, :2] - [start_s, 0])
    goal, robot = _first(topics, "goal"), topics.facts.get("robot")
    forces_n = numbers([force.data for force in topics.messages(WALL_FORCE)], "wall force")
    # An approach that is canceled has the phase "stop" too.
    on_path = [
        m.phase in _PHASES_ON_PATH or (m.phase == "stop" and m.insertion_depth > 0)
        for m in feedback
    ]
    return Run(
        kind=kind_of(goal.command) if goal else "unknown",
        speed=float(goal.speed or 1.0) if goal else 1.0,
        corrected=bool(goal and goal.correct) or "corrections" in topics.records,
        started_s=start_s,
        duration_s=end_s - start_s,
        ending=_ending(_first(topics, "result")),
        robot_config=RobotConfig.model_validate_json(robot) if robot else None,
        lumen=_lumen(_first(topics, "lumen"), moved=bool(feedback)),
        bodies=bodies,
        truth=truth,
        wall_force_n=float(forces_n.max()) if len(forces_n) else None,
        **_tips(topics, progress[on_path])._asdict(),
    )


def _first(topics: Topics, topic: str) -> Any:
    return next(iter(topics.messages(topic)), None)


def _ending(result: Any) -> Ending | None:
    if result is None:
        return None
    values = numbers(
        [getattr(result, name) for name in ("insertion_depth", *_TIP_ERRORS)], "result"
    )
    code, message = int(result.error_code), str(result.message)
    return Ending(code, message, float(values[0]), bool(result.measured), values[1:])


def _lumen(message: Any, moved: bool) -> Lumen | None:
    try:
        return lumen_from_message(message) if message else None
    except InvalidOptionError:
        if moved:
            raise
        return None  # the log is sound, and its goal was refused for this


def _tips(topics: Topics, progress: Array) -> _Tips:
    """The tracker's if the log has enough of those, or else the model's.

    `progress` has rows of a time on the path, the depth and the correction.
    """
    planned = _stamped_points(topics, "planned_tip")
    if len(progress) < 2 or not len(planned):
        return _Tips()
    for topic in ("measured_tip", "model_tip"):
        tips = _stamped_points(topics, topic)
        tips = tips[(progress[0, 0] <= tips[:, 0]) & (tips[:, 0] <= progress[-1, 0])]
        if len(times_s := tips[:, 0]) > 1:
            depths_m, corrections_m = interpolate(times_s, progress[:, 0], progress[:, 1:]).T
            return _Tips(
                measured=topic == "measured_tip",
                first_row_s=float(times_s[0]),
                times_s=times_s - times_s[0],
                depths_m=depths_m,
                planned_m=interpolate(times_s, planned[:, 0], planned[:, 1:]),
                tips_m=tips[:, 1:],
                corrections_m=corrections_m,
            )
    return _Tips()


def _stamped_points(topics: Topics, topic: str) -> Array:
    """The rows (stamp in seconds, x, y, z) of PointStamped messages."""
    messages = topics.messages(topic)
    points_m = numbers([(m.point.x, m.point.y, m.point.z) for m in messages], topic)
    return np.column_stack([stamps_s(messages), points_m.reshape(-1, 3)])

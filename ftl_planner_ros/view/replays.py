"""A stored plan or a run's log, as a picture for each moment."""

from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import median_filter

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.profile import Profile, tip_profile
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.pipeline.plan_file import load_plan
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.tracking.logs.bodies import Shapes
from ftl_planner_ros.tracking.logs.clearance import (
    Evidence,
    best_evidence,
    caveats,
    clearances,
    verdict,
)
from ftl_planner_ros.tracking.run_file import Run, read_log
from ftl_planner_ros.view import drawings
from ftl_planner_ros.view.drawings import APPROACH_ROWS, UNTIMED_S, Course, Painter
from ftl_planner_ros.view.shapes import Shape
from ftl_planner_ros.view.walls import clearance_text, wall

_SHAPES = 15
_MOST_TRAIL_POINTS = 300
_MEDIAN_OF = 5  # of the tracker's samples, so that an outlier makes no spike in the trail
_STAND_IN = "fr3_pcc"  # gives the marks their size, where a log names no robot
_WHOSE = {
    Evidence.TRUE: "of the twin",
    Evidence.TRACKED_TIP: "of the tracked tip",
    Evidence.ESTIMATED: "as estimated",
    Evidence.MODEL: "by the model",
}


class Frame(NamedTuple):
    """One moment."""

    shapes: list[Shape]
    facts: dict[str, str]
    positions: Array | None = None  # of the machine's joints


class Replay(Protocol):
    """What `Playback` plays."""

    machine: Machine | None
    still: list[Shape]
    span_s: tuple[float, float]
    tightest_s: float | None  # None without a wall
    failures: dict[str, str]  # messages under their headlines

    def frame(self, time_s: float) -> Frame: ...


def open_replay(file: Path, scene: Scene) -> Replay:
    if file.suffix.lower() != ".mcap":
        return PlanReplay(load_plan(file), scene)
    if (run := read_log(file)).bodies is None and not len(run.times_s):
        raise FileError(f"{file} holds no motion, so there is nothing to play. {run.outcome}")
    return RunReplay(run, scene)


class PlanReplay:
    """The approach comes before time zero."""

    def __init__(self, plan: Plan, scene: Scene) -> None:
        self._plan, approach = plan, plan.approach
        robot = Robot.without_own_model(plan.robot_config)
        self.machine = Machine(robot) if plan.trajectory else None
        self._painter = painter = Painter(robot, self.machine, scene)
        untimed_s = np.linspace(0, UNTIMED_S, len(plan.q))
        self._course = course = Course(
            plan.in_arm_frame(plan.waypoints),
            plan.in_arm_frame(plan.backbones),
            plan.arm_from_frame @ plan.base,
            untimed_s if plan.step_times_s is None else plan.step_times_s,
            plan.lumen,
            approach=approach.evenly(APPROACH_ROWS) if approach else None,
        )
        self.still = [*painter.scene(), *painter.route(course), *painter.steps(course, _SHAPES)]
        self.still += wall(plan.lumen) if plan.lumen else []
        self.span_s = -approach.duration_s if approach else 0.0, float(course.times_s[-1])
        self.failures: dict[str, str] = {}
        self.tightest_s: float | None = None
        self._facts = {"Plan": plan.summary()}
        if profile := painter.profile(plan.lumen, course.backbones_m, plan.depths_m):
            steps = Shapes(course.times_s, plan.depths_m, course.backbones_m)
            self.tightest_s = _time_of(profile, steps, painter, plan.lumen)
            self._facts = {"Tightest": profile.tightest.describe()} | self._facts
        if plan.lumen is None:
            lost = "The file is too old to hold it. Plan again to see it."
            self._facts["Wall"] = "none was given" if plan.clearance_m is None else lost

    def frame(self, time_s: float) -> Frame:
        plan, course, positions = self._plan, self._course, None
        step = _row_at(time_s, course.times_s)
        backbone_m, depth_m = _between(course.backbones_m, step), _between(plan.depths_m, step)
        if self.machine and plan.trajectory:
            positions = plan.trajectory.sample(time_s)
            if time_s < 0 and plan.approach:
                positions = plan.approach.sample(time_s + plan.approach.duration_s)
                backbone_m = self.machine.backbones(positions[None])[0]
        facts = {
            "Phase": "approach" if time_s < 0 else "follow",
            "Depth": f"{1e3 * depth_m:.1f} mm",
            "Deviation": f"{1e3 * _between(plan.deviations_m, step):.2f} mm, by the model",
        }
        bodies = {drawings.PLANNED: backbone_m}
        shapes, clearance = self._painter.bodies(bodies, plan.lumen, time_s >= 0)
        if plan.lumen is None and time_s >= 0:
            shapes = [self._painter.planned_body("preview", course, backbone_m, float(depth_m))]
        return Frame(shapes, facts | clearance | self._facts, positions)


class RunReplay:
    """Time counts from the log's start. A log of version 1 has only its tips to show."""

    def __init__(self, run: Run, scene: Scene) -> None:
        self._run, config, bodies = run, run.robot_config, run.bodies
        robot = Robot.without_own_model(config) if config else Robot.from_config(_STAND_IN)
        self.machine = Machine(robot) if config and bodies else None
        self._painter = painter = Painter(robot, self.machine, scene)
        tips_m = median_filter(run.tips_m, (_MEDIAN_OF, 1), mode="mirror")[:, None]
        self._tips = Shapes(run.times_s + run.first_row_s - run.started_s, run.depths_m, tips_m)
        self._timeline = self._tips
        if bodies:
            self._timeline = Shapes(bodies.times_s, bodies.depths_m, bodies.estimated_m)
        self.span_s = float(self._timeline.times_s[0]), float(self._timeline.times_s[-1])
        self.still = painter.scene() + (wall(run.lumen) if run.lumen else [])
        if len(run.times_s):
            inwards = 1 if run.depths_m[0] <= run.depths_m[-1] else -1
            self.still.append(painter.path(_thinned(run.planned_m[::inwards])))
        self.tightest_s: float | None = None
        if evidence := best_evidence(found := clearances(run)):
            sources = {Evidence.TRUE: run.truth, Evidence.TRACKED_TIP: self._tips}
            shapes = sources.get(evidence) or self._timeline
            self.tightest_s = _time_of(found[evidence], shapes, painter, run.lumen)
            self.still += painter.ring(found[evidence], _WHOSE[evidence])
        self._facts = {"Tightest": " ".join([verdict(run, found), *caveats(run)])}
        self._facts["Goal"] = run.kind.replace("_", " ") + ", corrected" * run.corrected
        failed = run.ending and run.ending.code
        self.failures = {"The goal ended early": run.outcome} if failed else {}
        self._facts |= {} if failed else {"Outcome": run.outcome}

    def frame(self, time_s: float) -> Frame:
        run, backbones_m, positions = self._run, {}, None
        row = _row_at(time_s, self._timeline.times_s)
        depth_m = _between(self._timeline.depths_m, row)
        if run.truth:
            true_row = _row_at(time_s, run.truth.times_s)
            backbones_m[drawings.TRUE] = _between(run.truth.points_m, true_row)
        if bodies := run.bodies:
            believed = drawings.ESTIMATED if bodies.by_tracker[round(row)] else drawings.BY_JOINTS
            backbones_m[believed] = _between(bodies.estimated_m, row)
            backbones_m[drawings.PLANNED] = _between(bodies.planned_m, row)
            positions = _between(bodies.positions, row)
        shapes, facts = self._painter.bodies(backbones_m, run.lumen, bool(depth_m > 0))
        if count := int(np.searchsorted(self._tips.times_s, time_s, side="right")):
            trail_m = self._tips.points_m[:count, 0]
            if run.measured or not bodies:
                shapes += self._painter.trail(_thinned(trail_m), run.measured)
            if run.measured and run.lumen and run.robot_config and depth_m > 0:
                radius_m = run.robot_config.body_radius_m
                profile = tip_profile(run.lumen, trail_m[-1:], np.zeros(1), radius_m)
                facts["Tracked tip's clearance"] = clearance_text(profile)
            error_m = np.linalg.norm(trail_m[-1] - run.planned_m[count - 1])
            source = "tracker" if run.measured else "model"
            facts["Tip error"] = f"{1e3 * error_m:.2f} mm, by the {source}"
        return Frame(shapes, {"Depth": f"{1e3 * depth_m:.1f} mm"} | facts | self._facts, positions)


def _time_of(profile: Profile, shapes: Shapes, painter: Painter, lumen: Lumen | None) -> float:
    """When these backbones, or tips alone, had the profile's tightest place."""
    misses_m = np.abs(shapes.depths_m - profile.tightest.depth_m)
    rows = np.flatnonzero(misses_m == misses_m.min())
    # A robot that settles stays at one depth, so those rows are judged again, by their times.
    whole = shapes.points_m.shape[1] > 1
    if whole and (again := painter.profile(lumen, shapes.points_m[rows], shapes.times_s[rows])):
        return again.tightest.depth_m
    nearest = np.linalg.norm(shapes.points_m[rows, -1] - profile.tightest.point_m, axis=1).argmin()
    return float(shapes.times_s[rows[nearest]])


def _thinned(points_m: Array) -> Array:
    count = min(len(points_m), _MOST_TRAIL_POINTS)
    return points_m[np.linspace(0, len(points_m) - 1, count).round().astype(int)]


def _row_at(time_s: float, times_s: Array) -> float:
    return float(np.interp(time_s, times_s, np.arange(len(times_s))))


def _between(rows: Array, place: float) -> Array:
    row = int(place)
    return rows[row] + (place - row) * (rows[min(row + 1, len(rows) - 1)] - rows[row])

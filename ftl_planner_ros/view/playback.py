"""A stored plan on the page, with a slider for its time."""

import time
from typing import Any

import numpy as np

from ftl_planner_ros.arm.description import machine_urdf
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.view.drawings import APPROACH_ROWS, UNTIMED_S, Course, Painter
from ftl_planner_ros.view.page import Page

_SHAPES, _FRAME_S = 15, 0.05


class Playback:
    """The approach comes before time zero."""

    def __init__(self, page: Page, name: str, plan: Plan, scene: Scene) -> None:
        self._page, self._name, self._plan = page, name, plan
        robot = Robot.without_own_model(plan.robot_config)
        self._machine = machine = Machine(robot) if plan.trajectory else None
        self._painter, approach = Painter(robot, machine, scene), plan.approach
        timed = plan.step_times_s is not None
        self._course = course = Course(
            plan.in_arm_frame(plan.waypoints),
            plan.in_arm_frame(plan.backbones),
            plan.arm_from_frame @ plan.base,
            plan.step_times_s if timed else np.linspace(0, UNTIMED_S, len(plan.q)),  # type: ignore[arg-type]
            approach=approach.evenly(APPROACH_ROWS) if approach else None,
        )
        page.show("scene", self._painter.scene())
        page.show("plan", [s for s in self._painter.plan(course, _SHAPES) if s.group != "body"])
        if machine:
            page.show_machine(machine_urdf(machine.arm))
        points_m = course.backbones_m.reshape(-1, 3)
        page.aim(np.vstack([points_m, [-0.1, 0, 0], [0, 0, 0.75]]) if machine else points_m)
        first_s, last_s = -approach.duration_s if approach else 0.0, float(course.times_s[-1])
        self._span_s = float(np.floor(100 * first_s) / 100), float(np.ceil(100 * last_s) / 100)
        self._slider: Any = page.gui.add_slider("Time (s)", *self._span_s, 0.01, self._span_s[0])
        self._playing: Any = page.gui.add_checkbox("Play", True)
        self._slider.on_update(self._on_slide)

    def run(self) -> None:
        """Until interrupted."""
        shown_s, before_s = None, time.monotonic()
        while True:
            elapsed_s, before_s = time.monotonic() - before_s, time.monotonic()
            if self._playing.value:
                next_s = min(round(self._slider.value + elapsed_s, 2), self._span_s[1])
                ended = self._slider.value >= self._span_s[1]
                self._slider.value = self._span_s[0] if ended else next_s
            if shown_s != (shown_s := self._slider.value):
                self._show(shown_s)
            time.sleep(_FRAME_S)

    def _on_slide(self, event: object) -> None:
        if getattr(event, "client", None) is not None:  # and not the playing itself
            self._playing.value = False

    def _show(self, time_s: float) -> None:
        plan, course, machine = self._plan, self._course, self._machine
        step = float(np.interp(time_s, course.times_s, range(len(course.times_s))))
        backbone_m, depth_m = _between(course.backbones_m, step), _between(plan.depths_m, step)
        if machine and plan.trajectory:
            positions = plan.trajectory.sample(time_s)
            if time_s < 0 and plan.approach:
                positions = plan.approach.sample(time_s + plan.approach.duration_s)
                backbone_m = machine.backbones(positions[None])[0]
            self._page.pose_machine(dict(zip(machine.joint_names, positions, strict=True)))
        inserted_m = float(depth_m) if time_s >= 0 else -1.0
        body = self._painter.planned_body("preview", course, backbone_m, inserted_m, 1.0)
        self._page.show("motion", [body])
        self._page.tell(
            {
                "File": self._name,
                "Plan": plan.summary(),
                "Phase": "approach" if time_s < 0 else "follow",
                "Depth": f"{1e3 * depth_m:.1f} mm",
                "Deviation": f"{1e3 * _between(plan.deviations_m, step):.2f} mm, by the model",
            }
        )


def _between(rows: Array, place: float) -> Array:
    row = min(int(place), len(rows) - 2)
    return rows[row] + (place - row) * (rows[row + 1] - rows[row])

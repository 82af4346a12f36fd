"""Decides what the picture of a running system holds, from what its nodes have told."""

from dataclasses import replace

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.view import key
from ftl_planner_ros.view.drawings import BY_JOINTS, THIN, TRUE, Course, Failure, Painter
from ftl_planner_ros.view.shapes import Shape, label
from ftl_planner_ros.view.walls import same_wall, wall

READOUT = "clearance"  # the group of a label with lines of "name: value"
_SAME_PLACE_M = 0.001
_NEAR_SHARE = 1 / 8  # of the robot's length: a tip so near a plan's path is following it


class LivePicture:
    """The course that the robot is in stays in the picture, whatever else is planned or refused."""

    def __init__(self, painter: Painter, shape_count: int) -> None:
        self._painter, self._shape_count = painter, shape_count
        self.newest: Course | None = None  # planned or run, unless a request was refused since
        self._planned: Course | None = None
        self._run: Course | None = None  # by the executor
        self._entered: Course | None = None  # the robot is in it, or on its way there
        self._inserted = False
        self._tip_m = np.array([0.0, 0.0, painter.length_m])
        self._failures: dict[Failure, list[Shape]] = {}
        self._walls: list[tuple[Lumen, list[Shape]]] = []
        self._drawn: object = None  # all that the last still picture depended on

    def show_plan(self, course: Course | None) -> None:
        """None is for a request that gave no plan."""
        self.newest, self._planned = course, course or self._planned

    def show_run(self, course: Course) -> None:
        """The executor knows only joints, so the planner's own course is used if it is the same."""
        if self._planned and _same_ends(self._planned, course):
            lumen = course.lumen or self._planned.lumen
            course = replace(self._planned, approach=course.approach, lumen=lumen)
        self.newest = self._run = course

    def show_failures(self, failures: list[Failure]) -> None:
        """One that names no place is drawn where the tip is when it is first shown."""
        known, draw = self._failures, self._painter.failure
        self._failures = {item: known.get(item) or draw(item, self._tip_m) for item in failures}

    def place_robot(self, tip_m: Array | None, busy: bool, inserted: bool | None) -> None:
        """`busy` and `inserted` are the executor's word. Without one, the tip's place decides."""
        self._tip_m = self._tip_m if tip_m is None else tip_m
        if inserted is not None and (self._run or not inserted):
            # A free move keeps the executor busy too, and must not bring an old course back.
            under_way = busy and self._run in (self._entered, self.newest)
            entered = self._run if inserted or under_way else None
        elif tip_m is None:
            return
        else:
            entered = next((c for c in (self._entered, self.newest) if self._holds(c)), None)
            inserted = entered is not None
        self._entered, self._inserted = entered, inserted

    def still(self) -> list[Shape] | None:
        """All that does not move. None if that is as it was at the last call."""
        courses = [course for course in dict.fromkeys([self._entered, self.newest]) if course]
        inside = self._entered if self._inserted else None
        if self._drawn == (contents := (courses, inside, list(self._failures))):
            return None
        self._drawn, painter, shapes = contents, self._painter, list[Shape]()
        for course in courses:
            shapes += [*painter.route(course), painter.target_body(course)]
            if course is not inside:
                shapes += painter.steps(course, self._shape_count)
        lumens = [course.lumen for course in courses] + [item.lumen for item in self._failures]
        shapes += self._walls_of([lumen for lumen in lumens if lumen])
        return shapes + [shape for drawn in self._failures.values() for shape in drawn]

    def moving(self, step: int, model_m: Array | None, true_m: Array | None) -> list[Shape]:
        """The preview at this step, the backbone by the joints, and a twin's true one."""
        painter = self._painter
        lumen = course.lumen if (course := self._entered or self.newest) else None
        known = {k: m for k, m in ((TRUE, true_m), (BY_JOINTS, model_m)) if m is not None}
        shapes, clearances = painter.bodies(known, lumen, self._inserted)
        if self.newest and not self._entered:
            at_step = self.newest.backbones_m[step], self.newest.depths_m[step]
            width = 2 * THIN if shapes else 1.0
            shapes.append(painter.planned_body("preview", self.newest, *at_step, width))
        if lumen and clearances:
            below_m = lumen.centreline_m[0] - [0, 0, 0.3 * painter.length_m]
            words = "\n".join(f"{name}: {text}" for name, text in clearances.items())
            shapes.append(label(READOUT, words, below_m, painter.length_m / 20, key.WHITE))
        return shapes

    def _holds(self, course: Course | None) -> bool:
        if course is None:
            return False
        distances_m = np.linalg.norm(course.backbones_m[:, -1] - self._tip_m, axis=1)
        near_m = _NEAR_SHARE * self._painter.length_m
        return bool(distances_m.argmin() > 1 and distances_m.min() < near_m)

    def _walls_of(self, lumens: list[Lumen]) -> list[Shape]:
        """Each wall once, and as the very shapes that it had, so that a display can keep them."""
        known, self._walls = self._walls, []
        for lumen in lumens:
            if not any(same_wall(lumen, other) for other, _ in self._walls):
                kept = [shapes for other, shapes in known if same_wall(lumen, other)]
                self._walls.append((lumen, kept[0] if kept else wall(lumen)))
        return [shape for _, shapes in self._walls for shape in shapes]


def _same_ends(first: Course, second: Course) -> bool:
    ends_m = [course.backbones_m[[0, -1]] for course in (first, second)]
    return bool(np.abs(ends_m[0] - ends_m[1]).max() < _SAME_PLACE_M)

"""The shapes that show a scene, a plan, a refusal and the robot, in the arm's base frame."""

import textwrap
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.parts import Part, rigid_parts
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.common import Array, Site
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line, interpolate
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.view.shapes import Shape, label, solid, strand, tube

OBSTACLE, KEEP_OUT = (0.55, 0.63, 0.72, 0.3), (0.92, 0.45, 0.2, 0.6)
LIVE, MEASURED, TRUE_SHAPE = (0.2, 0.55, 1.0, 1.0), (1.0, 0.3, 0.85, 1.0), (0.75, 0.5, 1.0, 0.55)
APPROACH, FAILED = (0.3, 0.85, 0.9, 1.0), (1.0, 0.15, 0.15, 0.9)
DEVIATIONS = np.array([(0.2, 0.8, 0.4), (1.0, 0.85, 0.2), (0.95, 0.2, 0.2)])  # none to the most
UNTIMED_S = 5.0  # the time that a plan takes if its robot has no arm
APPROACH_ROWS = 60
_WHITE, _OUTSIDE, _LUMEN = (1.0, 1.0, 1.0, 1.0), (0.72, 0.75, 0.8), (1.0, 0.7, 0.7, 0.22)
_GHOST = (0.8, 0.85, 0.9, 0.16)
_FIRST_SHAPE, _LAST_SHAPE = (0.2, 0.3, 1.0, 0.6), (1.0, 0.9, 0.1, 0.9)
_AXES = np.repeat(np.c_[np.eye(3), np.ones(3)], 2, axis=0)
_BEADS, _APPROACH_GHOSTS = 120, 6


@dataclass(frozen=True, eq=False)
class Course:
    """A plan, as far as it is drawn."""

    waypoints_m: Array
    backbones_m: Array  # (steps, points, 3)
    base_poses: Array
    times_s: Array
    lumen_radii_m: Array | None = None  # at each waypoint
    arm_joints: Array | None = None  # at each step
    approach: Array | None = None  # rows of all joints

    @cached_property
    def depths_m(self) -> Array:
        return arc_lengths(self.backbones_m[:, -1])


class Painter:
    def __init__(self, robot: Robot, machine: Machine | None, scene: Scene) -> None:
        self._machine, self._scene, self._length_m = machine, scene, robot.length_m
        self.radius_m = robot.config.body_radius_m or robot.length_m / 60

    def scene(self) -> list[Shape]:
        shapes = []
        for obstacle in self._scene.obstacles:
            group, colour = ("keep_out", KEEP_OUT) if obstacle.keep_out else ("obstacles", OBSTACLE)
            item = obstacle.solid
            shapes += solid(group, item.shape, item.shape_pose, colour)
            top_m = np.abs(item.pose[2, :3]) @ item.size_m[:3] + item.size_m[3]
            name = item.name.partition(" ")[2][1:-1]
            place_m = item.pose[:3, 3] + [0, 0, top_m + 0.015]
            shapes.append(label("names", name, place_m, 0.02, (*colour[:3], 1.0)))
        return shapes

    def plan(self, course: Course, shape_count: int) -> list[Shape]:
        """Thin shapes go from blue at the entry to yellow at the end."""
        length_m, last = self._length_m, len(course.times_s) - 1
        shown = np.unique(np.linspace(0, last, shape_count).round().astype(int))
        colours = np.linspace(_FIRST_SHAPE, _LAST_SHAPE, len(shown))
        poses = course.base_poses[shown]
        origins = np.repeat(poses[:, None, :3, 3], 3, axis=1)
        axes = np.stack([origins, origins + length_m / 15 * poses[:, :3, :3].swapaxes(1, 2)], 2)
        tips_m, axis_colours = course.backbones_m[:, -1], np.tile(_AXES, (len(shown), 1))
        return [
            strand("path", "line", tips_m, length_m / 150, _WHITE),
            *self._lumen(course.waypoints_m, course.lumen_radii_m),
            self.planned_body("body", course, course.backbones_m[-1], course.depths_m[-1], 1.0),
            *(
                strand("shapes", "line", backbone_m, length_m / 300, colour)
                for backbone_m, colour in zip(course.backbones_m[shown], colours, strict=True)
            ),
            strand("base_frames", "segments", axes.reshape(-1, 3), length_m / 300, axis_colours),
            *self._approach(course.approach),
        ]

    def planned_body(
        self, group: str, course: Course, backbone_m: Array, depth_m: float, opacity: float
    ) -> Shape:
        """What is inserted goes from green on the path to red at its own radius from it."""
        body = self.body(group, backbone_m, (*_OUTSIDE, opacity))
        shares = distance_to_line(body.points_m, course.waypoints_m) / self.radius_m
        colours = np.tile(body.colours, (_BEADS, 1))
        inserted = np.linspace(self._length_m, 0, _BEADS) <= depth_m
        colours[inserted, :3] = interpolate(shares, np.linspace(0, 1, 3), DEVIATIONS)[inserted]
        return replace(body, colours=colours)

    def body(self, group: str, backbone_m: Array, colour: tuple[float, ...]) -> Shape:
        knots = np.linspace(0, 1, len(backbone_m))
        points_m = interpolate(np.linspace(0, 1, _BEADS), knots, backbone_m)
        return strand(group, "beads", points_m, 2 * self.radius_m, colour)

    def measured(self, trail_m: Array) -> list[Shape]:
        """The tracker's tip, which is the trail's last point."""
        tip = strand("measured_tip", "beads", trail_m[-1:], 2.3 * self.radius_m, MEASURED)
        trail = strand("trail", "line", trail_m, self._length_m / 150, MEASURED)
        return [tip, trail] if len(trail_m) > 1 else [tip]

    def refusal(
        self, message: str, waypoints_m: Array, lumen_radii_m: Array | None, site: Site | None
    ) -> list[Shape]:
        shapes = self._lumen(waypoints_m, lumen_radii_m)
        if len(waypoints_m) > 1:
            shapes.append(strand("path", "line", waypoints_m, self._length_m / 150, _WHITE))
        if site is None and not len(waypoints_m):
            return shapes
        point_m = waypoints_m[-1] if site is None else site.point_m
        cause = "\n".join(textwrap.wrap(message.partition(". ")[0], 44, max_lines=4))
        above_m = point_m + np.array([0, 0, 0.6 * self._length_m])
        shapes.append(label("refusal", cause, above_m, self._length_m / 12, _WHITE))
        if site is not None:
            stem_m = np.array([point_m, point_m + 0.7 * (above_m - point_m)])
            shapes.append(strand("refusal", "line", stem_m, self._length_m / 200, FAILED))
            shapes.append(strand("refusal", "beads", point_m[None], 3 * self.radius_m, FAILED))
            shapes += self._culprits(site)
        return shapes

    def _culprits(self, site: Site) -> list[Shape]:
        """The machine as it would have stood, with the colliding pair in red."""
        faint, shapes = (*FAILED[:3], 0.45), []
        if site.backbone_m is not None:
            guilty = not site.pair or any("robot" in name for name in site.pair)
            shapes.append(self.body("refusal", site.backbone_m, faint if guilty else _GHOST))
        for item in (obstacle.solid for obstacle in self._scene.obstacles):
            if item.name in site.pair:
                shapes += solid("colliding", item.shape, item.shape_pose, faint)
        if site.arm_joints is not None:
            for part in self._parts:
                look = ("colliding", faint) if part.solid.name in site.pair else ("refusal", _GHOST)
                shapes += self._part(part, site.arm_joints, *look)
        return shapes

    def _lumen(self, waypoints_m: Array, radii_m: Array | None) -> list[Shape]:
        return [] if radii_m is None else [tube("lumen", waypoints_m, radii_m, _LUMEN)]

    def _approach(self, positions: Array | None) -> list[Shape]:
        """The tip's way, and what the robot and the actuation unit sweep."""
        if positions is None or self._machine is None:
            return []
        backbones_m, faint = self._machine.backbones(positions), (*APPROACH[:3], 0.1)
        shapes = [strand("approach", "line", backbones_m[:, -1], self._length_m / 100, APPROACH)]
        way_m = arc_lengths(backbones_m[:, 0]) + arc_lengths(backbones_m[:, -1])
        places_m = np.linspace(0, way_m[-1], _APPROACH_GHOSTS, endpoint=False)
        for row in np.unique(np.searchsorted(way_m, places_m)):
            width_m, joints = 2 * self.radius_m, self._machine.split(positions[row])[0]
            shapes.append(strand("approach", "line", backbones_m[row], width_m, (*faint[:3], 0.25)))
            shapes += self._part(self._parts[-1], joints, "approach", faint)
        return shapes

    @cached_property
    def _parts(self) -> list[Part]:
        return rigid_parts(self._machine.arm) if self._machine else []

    def _part(
        self, part: Part, joints: Array, group: str, colour: tuple[float, ...]
    ) -> list[Shape]:
        assert self._machine is not None
        frame = (
            self._machine.arm.frames(joints[None])[0, part.joint] if part.joint >= 0 else np.eye(4)
        )
        return solid(group, part.solid.shape, frame @ part.solid.shape_pose, colour)

"""The shapes that show a scene, a plan, a failure and the robot, in the arm's base frame."""

import textwrap
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.parts import Part, rigid_parts
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.common import Array, Site
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.profile import Profile, clearance_profile
from ftl_planner_ros.paths.polyline import arc_lengths, distance_to_line, interpolate
from ftl_planner_ros.robot.poses import frame_along
from ftl_planner_ros.robot.robot import Robot
from ftl_planner_ros.view import key
from ftl_planner_ros.view.key import Colour
from ftl_planner_ros.view.shapes import Shape, label, solid, strand
from ftl_planner_ros.view.walls import clearance_text

UNTIMED_S = 5.0  # the time that a plan takes if its robot has no arm
APPROACH_ROWS = 60
THIN = 0.3  # the share of its width that a body has where it must not hide a truer one
_BEADS = 120
_APPROACH_GHOSTS = 6
_RING_POINTS = 41
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Course:
    """A plan, as far as it is drawn."""

    waypoints_m: Array
    backbones_m: Array  # (steps, points, 3)
    base_poses: Array
    times_s: Array
    lumen: Lumen | None = None
    arm_joints: Array | None = None  # at each step
    approach: Array | None = None  # rows of all joints

    @cached_property
    def depths_m(self) -> Array:
        return arc_lengths(self.backbones_m[:, -1])


@dataclass(frozen=True, eq=False)
class Failure:
    """A request that the planner refused, or a goal that the executor refused or ended early."""

    headline: str  # what failed, and when
    message: str
    waypoints_m: Array  # of a request; empty if they are not known
    lumen: Lumen | None = None
    site: Site | None = None


class BodyKind(NamedTuple):
    """What a body in the picture is known by."""

    group: str
    colour: Colour  # outside the lumen
    clearance: str  # what its clearance is called


TRUE = BodyKind("twin", key.TRUE_SHAPE, "Twin's true clearance")
ESTIMATED = BodyKind("estimate", key.LIVE, "Estimated clearance")
BY_JOINTS = BodyKind("live", key.LIVE, "Model's clearance")
PLANNED = BodyKind("preview", key.PLANNED, "Planned clearance")


class Painter:
    """Draws for one robot. A wall is drawn by `walls.wall`, since several plans may share it."""

    def __init__(self, robot: Robot, machine: Machine | None, scene: Scene) -> None:
        self._machine, self._scene, self.length_m = machine, scene, robot.length_m
        self._true_radius_m = robot.config.body_radius_m
        self.radius_m = self._true_radius_m or robot.length_m / 60  # as it is drawn

    def scene(self) -> list[Shape]:
        shapes = []
        for obstacle in self._scene.obstacles:
            group, colour = (
                ("keep_out", key.KEEP_OUT) if obstacle.keep_out else ("obstacles", key.OBSTACLE)
            )
            item = obstacle.solid
            shapes += solid(group, item.shape, item.shape_pose, colour)
            top_m = np.abs(item.pose[2, :3]) @ item.size_m[:3] + item.size_m[3]
            name = item.name.partition(" ")[2][1:-1]
            place_m = item.pose[:3, 3] + [0, 0, top_m + 0.015]
            shapes.append(label("names", name, place_m, 0.02, (*colour[:3], 1.0)))
        return shapes

    def path(self, tips_m: Array, colour: Colour = key.WHITE) -> Shape:
        return strand("path", "line", tips_m, self.length_m / 250, colour)

    def route(self, course: Course) -> list[Shape]:
        """What is still of use while the robot follows a plan: its path and its tightest place."""
        profile = self.profile(course.lumen, course.backbones_m, course.depths_m)
        return [self.path(course.backbones_m[:, -1]), *self.ring(profile, "as planned")]

    def target_body(self, course: Course) -> Shape:
        """Thin, or it would pass for a robot that has arrived, and hide one that has not."""
        return self.planned_body("body", course, course.backbones_m[-1], course.depths_m[-1], THIN)

    def steps(self, course: Course, shape_count: int) -> list[Shape]:
        """The approach, and thin shapes that go from blue at the entry to yellow at the end."""
        length_m, last = self.length_m, len(course.times_s) - 1
        shown = np.unique(np.linspace(0, last, shape_count).round().astype(int))
        colours = np.linspace(key.FIRST_SHAPE, key.LAST_SHAPE, len(shown))
        poses = course.base_poses[shown]
        origins = np.repeat(poses[:, None, :3, 3], 3, axis=1)
        axes = np.stack([origins, origins + length_m / 15 * poses[:, :3, :3].swapaxes(1, 2)], 2)
        axis_colours = np.tile(np.repeat(key.AXES, 2, axis=0), (len(shown), 1))
        return [
            *(
                strand("shapes", "line", backbone_m, length_m / 300, colour)
                for backbone_m, colour in zip(course.backbones_m[shown], colours, strict=True)
            ),
            strand("base_frames", "segments", axes.reshape(-1, 3), length_m / 300, axis_colours),
            *self._approach(course.approach),
        ]

    def profile(self, lumen: Lumen | None, backbones_m: Array, depths_m: Array) -> Profile | None:
        if lumen is None:
            return None
        return clearance_profile(lumen, backbones_m, depths_m, self._true_radius_m)

    def clearance(self, lumen: Lumen, backbone_m: Array) -> str:
        return clearance_text(self.profile(lumen, backbone_m[None], np.zeros(1)))

    def body(
        self,
        group: str,
        backbone_m: Array,
        colour: Colour,
        lumen: Lumen | None = None,
        width: float = 1.0,
    ) -> Shape:
        """What is inside the lumen has the colours of its clearance."""
        knots = np.linspace(0, 1, len(backbone_m))
        points_m = interpolate(np.linspace(0, 1, _BEADS), knots, backbone_m)
        body = strand(group, "beads", points_m, 2 * width * self.radius_m, colour)
        if lumen is None:
            return body
        return _coloured(body, key.CLEARANCE, lumen.clearances_m(points_m, self._true_radius_m))

    def bodies(
        self, backbones_m: dict[BodyKind, Array], lumen: Lumen | None, inserted: bool
    ) -> tuple[list[Shape], dict[str, str]]:
        """The bodies of one moment, the truest first, and their clearances by name.

        Only the first has its whole width and the colours of its clearance. A robot that is not
        inserted has none, though it may pass the wall on the outside.
        """
        shapes, clearances = list[Shape](), {}
        for kind, backbone_m in backbones_m.items():
            look = (None, THIN) if shapes else (lumen if inserted else None, 1.0)
            shapes.append(self.body(kind.group, backbone_m, kind.colour, *look))
            if lumen is not None:
                text = self.clearance(lumen, backbone_m) if inserted else clearance_text(None)
                clearances[kind.clearance] = text
        return shapes, clearances

    def planned_body(
        self, group: str, course: Course, backbone_m: Array, depth_m: float, width: float = 1.0
    ) -> Shape:
        """Coloured by its clearance or, with no wall, by its distance from the path."""
        body = self.body(group, backbone_m, key.PLANNED, course.lumen, width)
        if course.lumen is not None:
            return body
        shares = distance_to_line(body.points_m, course.waypoints_m) / self.radius_m
        inserted = np.linspace(self.length_m, 0, _BEADS) <= depth_m
        return _coloured(body, key.DEVIATION, np.where(inserted, shares, np.inf))

    def ring(self, profile: Profile | None, whose: str) -> list[Shape]:
        """Marks the tightest place. `whose` says of which body that is."""
        if profile is None:
            return []
        tightest = profile.tightest
        angles, centre_m = np.linspace(0, 2 * np.pi, _RING_POINTS), tightest.point_m
        across = frame_along(tightest.heading if tightest.heading.any() else _UP, _UP)[:, :2]
        ring_m = centre_m + 1.5 * self.radius_m * np.c_[np.cos(angles), np.sin(angles)] @ across.T
        top_m, above_m = ring_m[ring_m[:, 2].argmax()], centre_m + 0.2 * self.length_m * _UP
        words = f"Tightest, {whose}: {clearance_text(profile)}"
        return [
            strand("tightest", "line", ring_m, self.length_m / 200, key.TIGHTEST),
            strand(
                "tightest", "line", np.array([top_m, above_m]), self.length_m / 500, key.TIGHTEST
            ),
            label("tightest", words, above_m, self.length_m / 25, key.TIGHTEST),
        ]

    def trail(self, trail_m: Array, measured: bool = True) -> list[Shape]:
        """The tracker's tip, or else the model's, which is the trail's last point."""
        groups = ("measured_tip", "trail") if measured else ("model_tip", "model_tip")
        colour = key.MEASURED if measured else key.LIVE
        tip = strand(groups[0], "beads", trail_m[-1:], 2.1 * self.radius_m, colour)
        trail = strand(groups[1], "line", trail_m, self.length_m / 250, colour)
        return [tip, trail] if len(trail_m) > 1 else [tip]

    def failure(self, failure: Failure, elsewhere_m: Array) -> list[Shape]:
        """Its words stand at its site, or else at its path's end, or else at `elsewhere_m`."""
        waypoints_m, site = failure.waypoints_m, failure.site
        shapes = [self.path(waypoints_m, key.FAILED)] if len(waypoints_m) > 1 else []
        point_m = site.point_m if site else waypoints_m[-1] if len(waypoints_m) else elsewhere_m
        cause = textwrap.wrap(failure.message.partition(". ")[0], 44, max_lines=4)
        above_m = point_m + 0.4 * self.length_m * _UP
        words = "\n".join([failure.headline, *cause])
        shapes.append(label("refusal", words, above_m, self.length_m / 16, key.WHITE))
        stem_m = np.array([point_m, above_m])
        shapes.append(strand("refusal", "line", stem_m, self.length_m / 300, key.FAILED))
        if site is not None:
            shapes.append(strand("refusal", "beads", point_m[None], 3 * self.radius_m, key.FAILED))
            shapes += self._culprits(site)
        return shapes

    def _culprits(self, site: Site) -> list[Shape]:
        """The machine as it would have stood, with the colliding pair in red."""
        faint, shapes = (*key.FAILED[:3], 0.45), []
        if site.backbone_m is not None:
            guilty = not site.pair or any("robot" in name for name in site.pair)
            shapes.append(self.body("refusal", site.backbone_m, faint if guilty else key.GHOST))
        for item in (obstacle.solid for obstacle in self._scene.obstacles):
            if item.name in site.pair:
                shapes += solid("colliding", item.shape, item.shape_pose, faint)
        if site.arm_joints is not None:
            for part in self._parts:
                look = (
                    ("colliding", faint) if part.solid.name in site.pair else ("refusal", key.GHOST)
                )
                shapes += self._part(part, site.arm_joints, *look)
        return shapes

    def _approach(self, positions: Array | None) -> list[Shape]:
        """The tip's way, and what the robot and the actuation unit sweep."""
        if positions is None or self._machine is None:
            return []
        backbones_m, faint = self._machine.backbones(positions), (*key.APPROACH[:3], 0.1)
        shapes = [strand("approach", "line", backbones_m[:, -1], self.length_m / 100, key.APPROACH)]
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


def _coloured(body: Shape, scale: key.Scale, values: Array) -> Shape:
    """A bead whose value is infinite keeps the body's own colour."""
    colours, known = np.tile(body.colours, (_BEADS, 1)), np.isfinite(values)
    colours[known, :3] = scale.at(values[known])
    return replace(body, colours=colours, text=scale.name)

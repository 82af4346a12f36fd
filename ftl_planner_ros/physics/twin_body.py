"""A continuum robot in MuJoCo that misses its robot file, as a real one does.

Of the file it takes the lengths, the body's radius and the tendons' places.
All else is drawn from a seed.
"""

from xml.etree.ElementTree import Element, tostring

import mujoco
import numpy as np
from scipy.interpolate import CubicSpline

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.physics.mjcf import add
from ftl_planner_ros.physics.wall_contact import WallContact, add_probes, probe_arcs_m
from ftl_planner_ros.robot.config import RobotConfig

_LINKS = 5  # in each segment
_STEP_S, _MOST_STEPS = 0.0025, 16
_GRAVITY_M_S2 = np.array([0, 0, -9.81])
_BENDING_N_M2, _MASS_KG_M = 0.002454, 0.0296  # of the paper's robot
_RELAXATION_S, _ARMATURE_KG_M2 = 0.03, 6e-5
# The rest is sized to that robot's open-loop error and hysteresis; see docs/tracking.md.
_TENDON_N_M, _PRETENSION_N = (20_000, 30_000), (3.0, 5.0)
_BACKLASH_M = (0.00014, 0.00024)
_FRICTION, _GUIDE_WRAP_RAD = (0.05, 0.08), 1.0  # a straight tendon rubs as if bent by this
_ANGLE_RAD, _TURN_RAD, _RADIUS_SHARE, _SET_RAD = 0.07, 0.1, 0.06, 0.05


class TwinBody:
    def __init__(self, config: RobotConfig, seed: int) -> None:
        draw = np.random.default_rng(seed)
        segments, each = len(config.segment_lengths_m), config.tendons.per_segment
        self._count, self._radius_m = segments * each, config.tendons.radius_m
        self._body_radius_m = config.body_radius_m
        self._wall: WallContact | None = None
        self._links_m = np.repeat(config.segment_lengths_m, _LINKS) / _LINKS
        self._ends = _LINKS * (1 + np.arange(self._count) // each)  # joints that a tendon passes
        self.stiffness_n_m = draw.uniform(*_TENDON_N_M, self._count)
        self._play_m = draw.uniform(*_BACKLASH_M, self._count) / 2
        self._friction = draw.uniform(*_FRICTION)
        self._model = model = mujoco.MjModel.from_xml_string(self._describe(config, draw))
        self._data = data = mujoco.MjData(model)
        mujoco.mj_forward(model, data)
        pretension_n = np.repeat(draw.uniform(*_PRETENSION_N, segments), each)
        self._free_m = data.ten_length - pretension_n / self.stiffness_n_m
        self._drawn_m, self._owed_s = np.zeros(self._count), 0.0
        self._passes = np.arange(len(self._links_m))[:, None] < self._ends
        self._base, self._held_m = np.eye(4), np.empty(0)
        arcs_m = np.r_[0, np.cumsum(self._links_m)]
        self._weights = CubicSpline(arcs_m, np.eye(len(arcs_m)))  # of each disc, along the body
        self._even_weights = np.empty(0)  # the same at the points that were last asked for
        self._friction, friction = 0.0, self._friction
        for _ in range(20):  # it settles under its pretension, as when it was strung
            self.advance(self._drawn_m, self._base, _MOST_STEPS * _STEP_S)
        self._friction = friction

    def advance(self, pulls_m: Array, base: Array, elapsed_s: float) -> None:
        """`base` is the pose of the robot's base in the arm's frame."""
        model, data, self._base = self._model, self._data, base
        self._drawn_m = self._drawn_m.clip(pulls_m - self._play_m, pulls_m + self._play_m)
        data.ctrl[:] = self._free_m - self._drawn_m
        model.opt.gravity[:] = _GRAVITY_M_S2 @ base[:3, :3]
        if len(self._held_m):
            data.mocap_pos[0] = (self._held_m - base[:3, 3]) @ base[:3, :3]
        # A tendon presses on its guides by its tension and its wrap, and that resists each joint.
        wraps_rad = np.hypot(data.qpos[::2], data.qpos[1::2]).cumsum() + _GUIDE_WRAP_RAD
        rubbing_n = self._friction * wraps_rad * (self._passes @ self.tensions_n) / 3
        model.dof_frictionloss[:] = np.repeat(self._radius_m * rubbing_n + 1e-9, 2)
        self._owed_s = min(self._owed_s + elapsed_s, _MOST_STEPS * _STEP_S)
        if steps := int(self._owed_s / _STEP_S + 1e-6):
            if self._wall:
                self._wall.step(base.copy(), steps)
            else:
                mujoco.mj_step(model, data, steps)
            self._owed_s -= steps * _STEP_S

    def set_wall(self, lumen: Lumen | None) -> None:
        """From now on the body feels this wall, or none. Until it touches, it moves as before."""
        self._wall = None
        if lumen is not None:
            weights = self._weights(probe_arcs_m(self._links_m))
            self._wall = WallContact(self._model, self._data, lumen, self._body_radius_m, weights)

    @property
    def wall_force_n(self) -> float:
        """The sum of the wall's normal forces on the body, during the latest `advance`."""
        return self._wall.force_n if self._wall else 0.0

    def hold_tip(self, held: bool) -> None:
        """Clamps it where it is now."""
        self._held_m = self.marker(np.zeros(3)) if held else np.empty(0)
        self._data.eq_active[0] = held

    @property
    def tensions_n(self) -> Array:
        return -self._data.actuator_force

    @property
    def stretch_m(self) -> Array:
        """Of each tendon. Below zero it is slack."""
        return self._data.ten_length - self._data.ctrl

    def marker(self, offset_m: Array) -> Array:
        """A point that is fixed in the tip's frame, in the arm's."""
        tip = self._data.site("tip")
        return (
            self._base[:3, :3] @ (tip.xpos + tip.xmat.reshape(3, 3) @ offset_m) + self._base[:3, 3]
        )

    def backbone(self, count: int) -> Array:
        """Evenly from base to tip, in the arm's frame."""
        if len(self._even_weights) != count:
            self._even_weights = self._weights(np.linspace(0, self._weights.x[-1], count))
        smooth = self._even_weights @ self._data.site_xpos[self._model.site_group == 1]
        return smooth @ self._base[:3, :3].T + self._base[:3, 3]

    def _describe(self, config: RobotConfig, draw: np.random.Generator) -> str:
        """A disc with the tendons' guides in the middle of each link, and a joint between two."""
        root, links_m = Element("mujoco"), self._links_m
        add(root, "compiler", angle="radian")
        add(root, "option", timestep=_STEP_S, integrator="implicitfast", tolerance=1e-6)
        defaults = add(root, "default")
        add(defaults, "geom", contype="0", conaffinity="0")
        add(defaults, "joint", armature=_ARMATURE_KG_M2, frictionloss=1e-9)
        defaults[-1].set("solimpfriction", "0.999 0.999 0.001")  # or it would creep
        body = world = add(root, "worldbody")
        add(add(world, "body", mocap="true"), "site", name="wall")
        guides_m, segments = self._guides(config, draw), len(config.segment_lengths_m)
        bending = np.repeat(_BENDING_N_M2 * draw.uniform(0.85, 1.15, segments), _LINKS)
        sets_rad = np.repeat(draw.normal(0, _SET_RAD, (segments, 2)), _LINKS, axis=0) / _LINKS
        mass_kg_m = _MASS_KG_M * draw.uniform(1.2, 2.0)
        links = []
        for link, length_m in enumerate(np.r_[0, links_m]):
            if link:
                before_m = links_m[link - 2] if link > 1 else 0.0
                body = add(body, "body", pos=[0, 0, (before_m + length_m) / 2])
                links.append(body)
                stiffness = bending[link - 1] / length_m
                for axis, set_rad in zip(np.eye(3), sets_rad[link - 1], strict=False):
                    spring = {"stiffness": stiffness, "damping": _RELAXATION_S * stiffness}
                    add(body, "joint", axis=axis, springref=set_rad, **spring)
                add(body, "geom", size=0.002, pos=[0, 0, length_m / 2], mass=mass_kg_m * length_m)
            named = {"name": "tip"} if link == len(links_m) else {}
            add(body, "site", group="1", pos=[0, 0, length_m / 2], **named)
            for tendon in np.flatnonzero(self._ends >= link).tolist():
                add(body, "site", name=f"{tendon}_{link}", pos=[*guides_m[tendon], length_m / 2])
        add_probes(root, links, links_m, config.body_radius_m)
        firm = {"solref": [2 * _STEP_S, 1], "solimp": [0.9999, 0.9999, 0.001]}
        add(add(root, "equality"), "connect", site1="tip", site2="wall", active="false", **firm)
        tendons, actuators = add(root, "tendon"), add(root, "actuator")
        for tendon, stiffness in enumerate(self.stiffness_n_m):
            route = add(tendons, "spatial", name=str(tendon))
            for link in range(self._ends[tendon] + 1):
                add(route, "site", site=f"{tendon}_{link}")
            add(actuators, "position", tendon=str(tendon), kp=stiffness, forcerange=[-200, 0])
        return tostring(root, encoding="unicode")

    def _guides(self, config: RobotConfig, draw: np.random.Generator) -> Array:
        each, segments = config.tendons.per_segment, len(config.segment_lengths_m)
        turns_rad = np.array(config.tendons.segment_offsets_rad or [0.0] * segments)
        turns_rad += draw.normal(0, _TURN_RAD, segments)
        angles_rad = (turns_rad[:, None] + 2 * np.pi * np.arange(each) / each).ravel()
        angles_rad += draw.normal(0, _ANGLE_RAD, self._count)
        radii_m = self._radius_m * (1 + draw.normal(0, _RADIUS_SHARE, (self._count, 1)))
        return radii_m * np.c_[np.cos(angles_rad), np.sin(angles_rad)]

"""A lumen's wall that pushes the twin's body back, and rubs along it.

The wall is far too stiff for a force that is applied from outside at the twin's step, so MuJoCo's
own solver finds the forces, together with the tendons' friction. MuJoCo cannot collide with the
inside of a tube, though. So the body carries a row of small spheres, the *probes*, and each has
large ones, its *pads*. Where the lumen says that a probe is near the wall, a pad is put against it,
which gives MuJoCo a contact with the wall's normal. The gap and the wall's own motion are then
written into that contact's reference acceleration.

The model lives in the frame of the robot's base, so here it is the wall that moves.
"""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Gaps, Lumen
from ftl_planner_ros.physics.mjcf import add
from ftl_planner_ros.robot.poses import transform

STIFFNESS_N_M = 10_000.0  # at each probe
FRICTION = 0.3  # a guess, for plastic discs on a wet or a smooth phantom
_PROBES_PER_LINK = 4
_PADS_PER_PROBE = 2  # in a corner or a narrowing, it touches two sides
_OTHER_SIDE_COSINE = 0.7  # normals that agree better than this are of the same side
_STEPS_PER_LOOK = 4  # for so long the wall counts as flat around each probe
_RECOVERY_STEPS = 4  # the time constant with which a probe leaves the wall; less would ring
_STICKING = 30.0  # the wall resists slipping so many times as firmly as it resists a dent
_NEAR_M = 0.001  # a probe hardly gets further than this between two looks
_MOST_LEEWAY_M = 0.0005  # along each axis, or a probe that passes the entry would be seen late
_DEEPEST_M = 0.002  # beyond this dent, the wall's force grows no more
_FUNNEL_M_S = 0.03  # a probe that arrives beyond the wall is drawn inside at this speed
_FUNNEL_SHARE = 0.15  # of the robot's length: a body that is further out passes the mouth by
_PAD_RADIUS_M = 1.0
_PARKED_M = (0.0, 0.0, -1000.0)  # where a pad touches nothing
_LEAST_RADIUS_M = 0.002  # or a probe could leave its pad between two looks
_NO_CONTACTS = int(mujoco.mjtDisableBit.mjDSBL_CONTACT)


class _Patches(NamedTuple):
    """The wall that each pad stands for, in the base's frame."""

    gaps_m: Array
    inwards: Array
    velocities_m_s: Array


def probe_arcs_m(links_m: Array) -> Array:
    """The probes' distances from the base, along the body."""
    return np.linspace(0, links_m.sum(), _PROBES_PER_LINK * len(links_m) + 1)


def add_probes(root: Element, links: list[Element], links_m: Array, body_radius_m: float) -> None:
    """Adds the probes and their pads to a model. Each link begins at its joint, halfway along."""
    (option,) = root.findall("option")
    option.attrib.update(cone="elliptic", impratio=str(_STICKING))
    add(option, "flag", contact="disable")  # until a wall is near, for speed
    pads, pairs = Element("body", mocap="true"), add(root, "contact")
    root.findall("worldbody")[0].insert(1, pads)  # before the links, so normals point at those
    joints_m = links_m.cumsum() - links_m / 2
    # A contact lies halfway through the overlap, which this puts on the body's surface.
    radius_m = 2 * max(body_radius_m, _LEAST_RADIUS_M)
    for probe, arc_m in enumerate(probe_arcs_m(links_m)):
        if (link := int(np.searchsorted(joints_m, arc_m)) - 1) >= 0:  # else it cannot yield
            name, place_m = f"probe{probe}", [0, 0, arc_m - joints_m[link]]
            add(links[link], "geom", name=name, size=radius_m, pos=place_m, mass=0)
            for pad in (f"{name}_pad{side}" for side in range(_PADS_PER_PROBE)):
                add(pads, "geom", name=pad, size=_PAD_RADIUS_M, pos=_PARKED_M)
                add(pairs, "pair", geom1=pad, geom2=name, friction=[FRICTION] * 2 + [0] * 3)


class WallContact:
    """Steps a model that has probes, inside one wall.

    The mouth is a funnel. Whatever is already beyond the wall when it passes the entry, or when
    the wall is set, is drawn inside gently. A body that misses the mouth by far feels nothing
    until it has come back behind the entry.

    Attributes:
        force_n: The sum of the normal forces, averaged over the latest steps.
    """

    def __init__(
        self,
        model: mujoco.MjModel,
        data: mujoco.MjData,
        lumen: Lumen,
        body_radius_m: float,
        probes_by_discs: Array,
    ) -> None:
        """`probes_by_discs` has a row for each probe, which weighs the discs' positions."""
        self._model, self._data, self._lumen = model, data, lumen
        self._body_radius_m, self._probes_by_discs = body_radius_m, probes_by_discs
        self._discs = np.flatnonzero(model.site_group == 1)
        self._step_s = float(model.opt.timestep)
        # Each probe's pads follow one another, and `_probes` has the probe of each pad.
        self._pads, self._probes = np.sort(model.pair_geom1), np.sort(model.pair_geom2)
        self._base: Array | None = None  # at the end of the latest step
        # How far the funnel lets each probe be beyond the wall; infinite before the entry.
        self._allowed_m = np.full(len(probes_by_discs), np.inf)
        self._missed = False
        # Where the probes were at the latest look, and how far they may go before the next.
        self._looked_m, self._leeway_m = np.zeros((len(probes_by_discs), 3)), 0.0
        self.force_n = 0.0
        # MuJoCo's force is (reference - acceleration) / R, with R = (1 - d) / d / mass.
        softness = 1 / (STIFFNESS_N_M * _RECOVERY_STEPS * self._step_s**2)
        per_mass = model.body_invweight0[model.geom_bodyid[model.pair_geom2], 0]
        model.pair_solimp[:, :2] = (per_mass / (per_mass + softness))[:, None]

    def step(self, base: Array, steps: int) -> None:
        """Takes these steps while the base moves evenly to this pose, in the arm's frame."""
        first, self._base = base if self._base is None else self._base, base
        total_n = 0.0
        for done in range(0, steps, _STEPS_PER_LOOK):
            count = min(_STEPS_PER_LOOK, steps - done)
            start, end = (first + (base - first) * step / steps for step in (done, done + count))
            patches = self._look(start, end, count * self._step_s)
            if patches is None:
                mujoco.mj_step(self._model, self._data, count)
            else:
                total_n += self._press(patches, count)
        self.force_n = total_n / steps

    def _look(self, start: Array, end: Array, duration_s: float) -> _Patches | None:
        """The wall as it will be once the base is at `end`, or None if no probe is near it."""
        mujoco.mj_kinematics(self._model, self._data)
        backbone_m = self._probes_by_discs @ self._data.site_xpos[self._discs]
        ends_m = transform(end, backbone_m)
        if np.abs(ends_m - self._looked_m).max() < self._leeway_m:
            return None
        gaps_m, inwards = self._lumen._body_gaps(ends_m, self._body_radius_m)
        length_m = np.linalg.norm(backbone_m[1] - backbone_m[0]) * (len(backbone_m) - 1)
        allowed_m = self._funnel(gaps_m, duration_s, _FUNNEL_SHARE * float(length_m))
        spare_m = (gaps_m + allowed_m).min() - _NEAR_M
        self._looked_m, self._leeway_m = ends_m, min(spare_m / 2, _MOST_LEEWAY_M)
        if not (near := gaps_m + allowed_m < _NEAR_M).any():
            return None
        other_gaps_m, others = self._other_side(ends_m, near[:, None] * inwards)
        count, turn = len(self._pads), end[:3, :3]  # the probes nearest to the base have no pads
        moved_m = (transform(start, backbone_m) - ends_m).repeat(_PADS_PER_PROBE, axis=0)
        return _Patches(
            np.column_stack([gaps_m + allowed_m, other_gaps_m + allowed_m]).ravel()[-count:],
            np.hstack([inwards, others]).reshape(-1, 3)[-count:] @ turn,
            moved_m[-count:] @ turn / duration_s,
        )

    def _other_side(self, backbone_m: Array, inwards: Array) -> Gaps:
        """The wall that each probe would meet if it gave way along `inwards`, if there is one."""
        aside_m = _NEAR_M * inwards
        gaps_m, others = self._lumen._body_gaps(backbone_m + aside_m, self._body_radius_m)
        found = inwards.any(axis=1) & ((inwards * others).sum(axis=1) < _OTHER_SIDE_COSINE)
        return Gaps(np.where(found, gaps_m - (aside_m * others).sum(axis=1), np.inf), others)

    def _funnel(self, gaps_m: Array, duration_s: float, widest_m: float) -> Array:
        """How far each probe may now be beyond the wall without feeling it."""
        inserted = np.isfinite(gaps_m)
        if np.isinf(self._allowed_m).all():
            self._missed = gaps_m.min() < -widest_m
        allowed_m = np.minimum(self._allowed_m - _FUNNEL_M_S * duration_s, -gaps_m)
        self._allowed_m = np.where(inserted, allowed_m.clip(min=0), np.inf)
        return self._allowed_m + (np.inf if self._missed else 0.0)

    def _press(self, patches: _Patches, steps: int) -> float:
        """Takes steps against the wall. Returns the sum of their normal forces."""
        model, data, step_s = self._model, self._data, self._step_s
        near = (patches.gaps_m < _NEAR_M) & patches.inwards.any(axis=1)
        starts_m = data.geom_xpos[self._probes]
        centres_m = starts_m - _PAD_RADIUS_M * patches.inwards
        model.geom_pos[self._pads] = np.where(near[:, None], centres_m, _PARKED_M)
        model.opt.disableflags &= ~_NO_CONTACTS
        total_n = 0.0
        for left in range(steps, 0, -1):
            mujoco.mj_step1(model, data)
            # The patches hold for the last step's end, so the wall has yet to get there.
            apart_m = data.geom_xpos[self._probes] - starts_m
            apart_m += left * step_s * patches.velocities_m_s
            gaps_m = patches.gaps_m + (apart_m * patches.inwards).sum(axis=1)
            normal_rows = self._aim_contacts(gaps_m, patches.velocities_m_s)
            mujoco.mj_step2(model, data)
            total_n += float(data.efc_force[normal_rows].sum())
        model.opt.disableflags |= _NO_CONTACTS
        return total_n

    def _aim_contacts(self, gaps_m: Array, wall_m_s: Array) -> Array:
        """Asks that each contact close no more than its gap in this step, and that it not slip.

        Returns the rows of the normal forces.
        """
        data, step_s, contacts = self._data, self._step_s, self._data.contact
        which = contacts.geom[:, 0] - self._pads[0]
        rows = contacts.efc_address[:, None] + np.arange(3)  # the normal, and two tangents
        wall_m_s = (contacts.frame.reshape(-1, 3, 3) @ wall_m_s[which, :, None])[..., 0]
        excess_m_s, gaps_m = data.efc_vel[rows] - wall_m_s, gaps_m[which]
        closing_m = np.maximum(gaps_m, gaps_m.clip(min=-_DEEPEST_M) / _RECOVERY_STEPS)
        # MuJoCo's convex friction would lift a sliding body off the wall at this speed.
        lift_m_s = FRICTION * np.hypot(excess_m_s[:, 1], excess_m_s[:, 2])
        excess_m_s[:, 0] += closing_m / step_s + lift_m_s
        data.efc_aref[rows] = -excess_m_s / step_s
        return rows[:, 0]

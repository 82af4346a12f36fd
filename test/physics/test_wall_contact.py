"""The twin against a wall, judged by beam theory and by Coulomb's law."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.physics import twin_body, wall_contact
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.robot.poses import transform

CONFIG = load_config("fr3_pcc")
LENGTH_M, RADIUS_M = sum(CONFIG.segment_lengths_m), CONFIG.body_radius_m
SLACK_M, BENT_M = np.full(9, -0.02), np.tile([0.002, -0.001, -0.001], 3)
# The tests' own frame, in the arm's. The robot starts at its origin, along its z.
FRAME = np.eye(4)
FRAME[:3, :3], FRAME[:3, 3] = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix(), [0.5, 0.1, 0.4]


class Rig:
    """Carries a twin's base along straight lines."""

    def __init__(self, seed=1, config=CONFIG, pulls_m=0 * BENT_M):
        self.body, self.pulls_m, self.place_m = TwinBody(config, seed), pulls_m, np.zeros(3)
        self.wall, self._radius_m = None, config.body_radius_m
        self.move([0, 0, 0], 0.6)

    def surround(self, wall):
        self.wall = wall
        self.body.set_wall(wall)

    def move(self, by_m, duration_s, jitter=0.0):
        """Returns the force and the least clearance after each step."""
        times_s = 1 + jitter * np.random.default_rng(0).uniform(-1, 1, round(100 * duration_s))
        rows, base = [], FRAME.copy()
        for share in times_s / times_s.sum():
            self.place_m = self.place_m + share * np.array(by_m)
            base[:3, 3] = transform(FRAME, self.place_m)
            self.body.advance(self.pulls_m, base, share * duration_s)
            gaps_m = (
                self.wall.clearances_m(self.body.backbone(61), self._radius_m) if self.wall else 1
            )
            rows.append((self.body.wall_force_n, np.min(gaps_m)))
        return np.array(rows).T

    @property
    def tip_m(self):
        return (self.body.marker(np.zeros(3)) - FRAME[:3, 3]) @ FRAME[:3, :3]


def tube(entry_m, room_m, length_m=0.3, radius_m=RADIUS_M):
    line_m = transform(FRAME, np.add(entry_m, [[0, 0, 0], [0, 0, length_m]]))
    return Lumen(line_m, np.full(2, radius_m + room_m))


def plate(entry_m, room_m):
    """One flat wall, on the side of +x."""
    corners_m = np.array([[0, -1, -1], [0, 1, -1], [0, 0, 1.0]])
    corners_m += np.add(entry_m, [RADIUS_M + room_m, 0, 0])
    line_m = tube(entry_m, room_m).centreline_m
    return Lumen(line_m, vertices_m=transform(FRAME, corners_m), faces=np.array([[0, 1, 2]]))


@pytest.fixture
def cantilever(monkeypatch):
    """With slack tendons, no weight and no set, the twin is a straight beam."""
    monkeypatch.setattr(twin_body, "_GRAVITY_M_S2", np.zeros(3))
    monkeypatch.setattr(twin_body, "_SET_RAD", 0.0)
    rig = Rig(pulls_m=SLACK_M)
    rig.move([0, 0, 0], 2.0)
    return rig


@pytest.mark.parametrize("wall", [tube, plate])
def test_the_force_on_a_cantilevers_tip_is_that_of_beam_theory(cantilever, wall):
    cantilever.surround(wall([0, 0, LENGTH_M - 0.002], 0.001))  # only the tip is inside
    cantilever.move([0.011, 0, 0], 1.0, jitter=1.0)
    forces_n, gaps_m = cantilever.move([0, 0, 0], 0.5)
    # The tip yields by the integral of F (L - s)² / EI.
    ends_m = np.cumsum([0, *CONFIG.segment_lengths_m])
    bending_n_m2 = cantilever.body._model.jnt_stiffness[::10] * np.diff(ends_m) / 5
    yields_m_n = np.sum(-np.diff((LENGTH_M - ends_m) ** 3) / 3 / bending_n_m2)
    assert forces_n[-1] == pytest.approx(0.01 / yields_m_n, rel=0.04)
    assert gaps_m[-1] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("way", "jitter"), [(1, 0.0), (-1, 1.0)])
def test_friction_drags_the_tip_against_its_motion_along_the_wall(cantilever, way, jitter):
    """The beam is as stiff either way, so its two deflections are as the two forces."""
    cantilever.surround(plate([0, 0, LENGTH_M - 0.002], 0.001))
    cantilever.move([0.011, 0, 0], 1.0)
    cantilever.move([0, way * 0.002, 0], 0.5, jitter)
    assert abs(cantilever.tip_m[1]) < 1e-4  # it sticks at first
    cantilever.move([0, way * 0.008, 0], 2.0, jitter)
    pressed_m, dragged_m, _ = cantilever.place_m - cantilever.tip_m
    assert dragged_m / pressed_m == pytest.approx(way * wall_contact.FRICTION, rel=0.1)


def test_a_wall_that_is_near_but_not_touched_changes_nothing():
    free, near, far = rigs = Rig(), Rig(), Rig()
    near.surround(tube(near.tip_m - [0, 0, 0.002], 0.0008))
    far.surround(tube([0, 0, 0.05], 0.1))
    forces_n, gaps_m = np.array([rig.move([0, 0, 0.002], 0.3, 1.0) for rig in rigs]).swapaxes(0, 1)
    assert not forces_n.any() and 0 < gaps_m[1].min() < 0.001
    assert np.array_equal(far.body.backbone(61), free.body.backbone(61))
    assert near.body.backbone(61) == pytest.approx(free.body.backbone(61), abs=1e-6)


def test_a_body_that_bends_hard_in_a_tube_stays_inside_however_irregular_its_steps():
    def press(jitter):
        rig = Rig()
        rig.surround(tube(rig.tip_m * [1, 1, 0] + [0, 0, LENGTH_M + 0.001], 0.003))
        rig.move([0, 0, 0.05], 0.8, jitter)
        for share in np.linspace(0.1, 1, 10):
            rig.pulls_m = share * BENT_M
            rig.move([0, 0, 0.001], 0.05, jitter)
        return rig, *rig.move([0, 0, 0.01], 0.5, jitter)

    (_, even_n, _), (rig, forces_n, gaps_m) = press(0.0), press(1.0)
    assert forces_n.min() > 1 and gaps_m.min() > -0.0005
    assert forces_n.mean() == pytest.approx(even_n.mean(), rel=0.1)
    assert np.array_equal(press(1.0)[1], forces_n)
    rig.surround(None)
    rig.move([0, 0, 0], 0.3)
    free = Rig(pulls_m=BENT_M)
    assert rig.body.wall_force_n == 0 and free.tip_m[0] > 0.04
    assert rig.tip_m - rig.place_m == pytest.approx(free.tip_m, abs=0.005)  # friction's share


@pytest.mark.parametrize(("beside_m", "enters"), [(0.012, True), (0.06, False)])
def test_the_mouth_draws_in_a_body_that_arrives_beside_it_unless_that_is_far(beside_m, enters):
    rig = Rig()
    rig.surround(tube(np.add(rig.tip_m, [0, beside_m, 0.001]), 0.002))
    forces_n, gaps_m = rig.move([0, 0, 0.015], 0.7)
    assert gaps_m.min() < -0.009 and forces_n.max() < 1
    assert forces_n.any() == enters and (gaps_m[-1] > -0.0005) == enters


def test_a_robot_of_other_proportions_and_no_radius_feels_the_wall():
    tendons = CONFIG.tendons.model_copy(update={"per_segment": 4, "segment_offsets_rad": None})
    own = {"segment_lengths_m": (0.03, 0.11), "body_radius_m": 0.0, "tendons": tendons}
    rig = Rig(config=CONFIG.model_copy(update=own), pulls_m=np.zeros(8))
    rig.surround(tube(np.add(rig.tip_m, [0, 0, 0.001]), 0.003, radius_m=0.0))
    rig.move([0, 0, 0.02], 0.4)
    forces_n, gaps_m = rig.move([0.012, 0, 0], 0.5)
    assert 0.05 < forces_n[-1] < 5 and gaps_m.min() > -0.0005


def test_a_narrowing_that_is_too_tight_stops_the_tip_and_buckles_the_body():
    rig, places_m = Rig(), np.array([0.0, 0.005, 0.02, 0.1])
    line_m = transform(FRAME, rig.tip_m + np.outer(0.001 + places_m, [0, 0, 1]))
    start_m, rooms_m = rig.tip_m, np.array([0.004, 0.004, -0.002, -0.002])
    rig.surround(Lumen(line_m, RADIUS_M + rooms_m))
    forces_n, gaps_m = rig.move([0, 0, 0.025], 1.2, jitter=0.5)
    # No room is left after 16 mm. The tip is wedged a little further in, between two sides.
    assert 0.016 < rig.tip_m[2] - start_m[2] < 0.02
    dent_m = -gaps_m[-20:].mean()
    assert forces_n[-20:].mean() == pytest.approx(2 * wall_contact.STIFFNESS_N_M * dent_m, rel=0.2)


def test_a_clamped_tip_stays_until_it_is_let_go():
    rig = Rig()
    start_m = rig.tip_m
    rig.body.hold_tip(True)
    rig.move([0, 0.008, 0], 0.3)
    assert rig.tip_m == pytest.approx(start_m, abs=0.001) and rig.body.wall_force_n == 0
    rig.body.hold_tip(False)
    rig.move([0, 0, 0], 0.3)
    assert rig.tip_m[1] > start_m[1] + 0.004

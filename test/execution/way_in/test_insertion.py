"""How the executor knows that the robot is inserted, and which way leads out."""

import shutil

import numpy as np
import pytest

from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.joining import RestingRobot
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.execution.way_in.record import ON_PATH
from ftl_planner_ros.execution.way_in.retracing import Way
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.storage.archive import read_archive, write_archive
from ftl_planner_ros.trajectory.retiming import join

from helpers.folders import FIXTURES
from helpers.motions import HOME, MACHINE, REACH, insertion, line, shares
from helpers.scripted import SETTINGS

ASIDE = np.eye(16)[0] * 0.3


@pytest.fixture
def restart(tmp_path):
    return lambda: Insertion(MACHINE, SETTINGS, tmp_path / "insertion.npz")


def run(state, trajectory, stop_s=None):
    """What the executor does around a motion that ends, or stops at `stop_s`."""
    state.locate(trajectory.positions[0])
    places_s = state.begin(Way(trajectory))
    state.depart(state.place)
    if stop_s is None:
        state.arrive(None)
    else:
        state.advance(places_s[0] + stop_s)
        state.lose_track()
        state.locate(trajectory.sample(stop_s))
    return state


def assert_leads_straight_out(trajectory, from_share):
    along = np.array([shares(positions)[0] for positions in trajectory.positions])
    assert along[[0, -1]] == pytest.approx([from_share, 0], abs=0.005)
    assert np.diff(along).max() < 0.005


def test_depth_is_the_tips_travel_and_survives_a_restart(restart):
    tips = MACHINE.tips(insertion().positions)
    assert run(restart(), insertion()).inserted
    travel_m = np.linalg.norm(np.diff(tips, axis=0), axis=1).sum()
    assert restart().depth_m == pytest.approx(travel_m, rel=1e-3)
    assert_leads_straight_out(restart().way_out().taken, 1)


def test_a_reversed_trajectory_counts_as_a_retraction(restart, tmp_path):
    assert not run(run(restart(), insertion()), insertion().reversed()).inserted
    assert [file.name for file in tmp_path.iterdir()] == ["last_entry.npz"]


@pytest.mark.parametrize("share", [0.004, 0.005, 0.007, 0.01])
def test_a_tiny_sideways_move_is_undone_by_its_retraction(restart, share):
    state = run(restart(), line(HOME + share * ASIDE / 3, -share * ASIDE, 1.0))
    assert state.inserted and not run(state, state.way_out().taken).inserted


def test_backing_out_with_no_record_is_no_insertion(restart):
    assert not run(restart(), insertion().reversed()).inserted


def test_a_stopped_retraction_is_resumed_and_retracted_outwards(restart):
    state = run(restart(), insertion())
    run(state, state.way_out().taken, stop_s=1.0)
    for state in (state, restart()):  # noqa: B020
        assert_leads_straight_out(state.remainder().taken, 0.5)
        assert_leads_straight_out(state.way_out().taken, 0.5)


def test_the_way_out_leads_back_through_every_goal_but_no_detour(restart):
    state = run(restart(), line(HOME, REACH / 2, 1.0))
    detour = line(HOME + REACH / 2, ASIDE, 2.0)
    run(run(state, detour), detour.reversed())
    way_out = run(state, line(HOME + REACH / 2, REACH / 2, 1.0)).way_out().taken
    assert_leads_straight_out(way_out, 1)
    assert np.abs(way_out.positions[:, 0]).max() < 0.003


def test_after_a_crash_it_is_inserted_until_it_is_seen_outside(restart):
    state = run(restart(), insertion())
    state.begin(state.way_out())
    state.depart(state.place)
    state = restart()
    state.locate(HOME + ASIDE)
    assert state.inserted
    state.locate(HOME)
    assert not state.inserted


def test_a_robot_moved_off_its_way_is_not_retracted_and_stays_inserted(restart):
    state = run(restart(), insertion())
    state.locate(HOME + REACH + ASIDE)
    with pytest.raises(ExecutionError, match=r"fr3_joint1 is 0\.3 rad from the recorded way"):
        state.way_out()
    assert state.inserted and restart().inserted
    state.reset()
    assert not restart().inserted


def test_a_damaged_record_counts_as_inserted(restart, tmp_path):
    (tmp_path / "insertion.npz").write_bytes(b"PK cut short")
    assert restart().inserted
    with pytest.raises(ExecutionError, match="executor/reset"):
        restart().way_out()


def test_a_record_of_version_1_is_read(restart, tmp_path):
    shutil.copy(FIXTURES / "insertion_v1.npz", tmp_path / "insertion.npz")
    assert_leads_straight_out(restart().way_out().taken, 1)


def test_a_record_of_version_2_is_read_with_its_correction(restart, tmp_path):
    shutil.copy(FIXTURES / "insertion_v2.npz", tmp_path / "insertion.npz")
    state = restart()
    assert state.record.corrected and state.expected_tip.tolerance_m == ON_PATH.tolerance_m
    assert state.depth_m == pytest.approx(0.04934, abs=1e-5)
    assert state.offset[-1] == pytest.approx(-0.00093, abs=1e-5)


def test_a_record_of_version_3_is_read_with_where_the_tip_was_last_seen(restart, tmp_path):
    shutil.copy(FIXTURES / "insertion_v3.npz", tmp_path / "insertion.npz")
    state = restart()
    assert state.state is RobotState.STOPPED and state.record.corrected
    assert state.depth_m == pytest.approx(0.04948, abs=1e-5)
    assert state.depth_at(state.expected_tip.seen_at_s) == pytest.approx(0.02011, abs=1e-5)
    assert state.record.departure.setpoints == pytest.approx(
        state.record.route.positions[0], abs=1e-4
    )


@pytest.mark.parametrize(
    ("flags", "state"),
    [
        ({"approaching": True, "place_s": 0.0}, RobotState.APPROACHING),
        ({"certain": False}, RobotState.IN_DOUBT),
        ({"finished": False}, RobotState.STOPPED),
        ({"finished": True}, RobotState.ARRIVED),
        ({"finished": True, "way_in_lost": True}, RobotState.LOST),
    ],
)
def test_the_flags_of_an_older_record_become_a_state(restart, tmp_path, flags, state):
    header, arrays = read_archive(FIXTURES / "insertion_v2.npz", "insertion record", 2)
    write_archive(tmp_path / "insertion.npz", "insertion record", 2, header | flags, arrays)
    assert restart().state is state and restart().inserted == (state is not RobotState.APPROACHING)


def test_a_transition_that_is_not_in_the_table_changes_nothing(restart):
    state = run(restart(), insertion())
    with pytest.raises(RuntimeError, match="'depart' cannot lead from arrived to moving"):
        state.depart(state.place)
    assert state.state is restart().state is RobotState.ARRIVED


def test_an_entry_record_of_version_1_is_read(restart, tmp_path):
    shutil.copy(FIXTURES / "last_entry_v1.npz", tmp_path / "last_entry.npz")
    assert np.array(restart().last_entry()).tolist() == [[0.6, 0, 0.45], [1, 0, 0]]


def test_a_tip_far_to_the_side_is_off_the_way_though_every_joint_is_near_it(restart):
    state = run(restart(), insertion())
    state.locate(HOME + REACH + ASIDE / 4)
    with pytest.raises(ExecutionError, match=r"The tip is 5\d\.\d mm from the recorded way"):
        state.way_out()


def test_drawing_back_first_does_not_hide_an_insertion(restart):
    state, elsewhere = restart(), 0.6 * REACH + ASIDE / 8
    back_and_in = join(line(HOME + REACH, -REACH, 2.0), line(HOME, elsewhere, 2.0), MACHINE.limits)
    state.begin(Way(back_and_in))
    tips = MACHINE.tips(np.array([HOME, HOME + elsewhere]))
    depth_m = state.route.depth_m(back_and_in.duration_s)
    assert depth_m == pytest.approx(np.linalg.norm(tips[1] - tips[0]), rel=0.02)
    state.depart(state.place)
    state.arrive(None)
    assert state.inserted


def test_an_inserted_robot_does_not_jump_to_a_start_beside_it(restart):
    def gap_to(start, state, positions):
        parts = Parts(MACHINE, SETTINGS, None, state, None, None)
        return RestingRobot(parts, positions, positions).gap_to(start)

    end, beside = HOME + REACH, HOME + REACH + ASIDE / 30
    assert not gap_to(beside, restart(), end)
    state = run(restart(), insertion())
    assert "allowed: 2 mm" in gap_to(beside, state, end)
    assert not gap_to(end, state, beside) and not gap_to(beside, state, beside)

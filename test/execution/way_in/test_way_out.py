"""Whatever has happened on the way in, the robot gets out."""

import errno
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.execution.way_in.retracing import Way

from helpers.corrected import assert_within_limits, planned, robot_at_start
from helpers.motions import HOME, MACHINE, REACH, line, shares
from helpers.scripted import SETTINGS, Scene
from helpers.tracked import Rod


@pytest.mark.parametrize("stop_m", [0, 0.0915])
def test_a_way_out_that_carries_a_correction_keeps_the_bend_limit(tmp_path, stop_m):
    robot = robot_at_start(tmp_path, Rod(0), "vessel")
    assert robot.insert(planned("vessel"), correct=False) is None
    assert robot.retract(robot.insertion.depth_m - 0.001, correct=True) is None
    assert np.abs(robot.insertion.offset[7:]).max() > 0.0005
    if stop_m:  # where the way had to be fitted
        assert robot.retract(stop_m) is None
        robot.restart()
        robot.wait(0.2)
        assert robot.insertion.depth_m == pytest.approx(stop_m, abs=3e-4)
    assert robot.retract() is None and not robot.insertion.inserted
    assert_within_limits(robot)


def test_the_way_out_of_a_long_corrected_run_needs_memory_in_proportion(tmp_path):
    peaks = []
    for duration_s in (300, 1200):
        state = Insertion(MACHINE, SETTINGS, tmp_path / f"{duration_s}.npz")
        state.begin(Way(line(HOME, REACH, duration_s, points=4 * duration_s)))
        state.depart(HOME)
        places_s = np.arange(0, duration_s, 0.02)
        tracemalloc.start()
        state.amend(places_s, np.outer(np.sin(places_s), REACH) / 100)
        state.arrive(None)
        assert state.way_out().taken.positions[-1] == pytest.approx(HOME)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


@pytest.fixture
def robot(tmp_path):
    """Inserted by two goals."""
    robot = Scene(tmp_path)
    for half in (0, 1):
        assert robot.run(line(HOME + half * REACH / 2, REACH / 2, 1.0)) is None
    return robot


@pytest.fixture
def spoil_disk(monkeypatch):
    """Root may write to a read-only folder, so the system calls themselves fail."""

    def refuse(*_arguments, **_options):
        raise OSError(errno.EROFS, "Read-only file system")

    return lambda: [monkeypatch.setattr(Path, name, refuse) for name in ("replace", "unlink")]


@pytest.mark.parametrize("way", ["retract", "reversed", "resumed"])
def test_a_disk_that_cannot_be_written_keeps_the_robot_from_going_in_but_not_out(
    robot, spoil_disk, way
):
    spoil_disk()
    orders = len(robot.arm.orders)
    assert "Read-only" in str(robot.run(line(HOME + REACH, REACH / 8, 1.0)))
    assert len(robot.arm.orders) == orders and not robot.insertion.take_warning()
    if way == "reversed":
        assert robot.run(line(HOME + REACH, -REACH, 2.0)) is None
    elif way == "resumed":
        assert robot.retract(cancel_at_s=robot.now_s + 0.6).code == "CANCELED"
        assert robot.insertion.inserted and robot.resume() is None
    else:
        assert robot.retract() is None
    assert robot.positions == pytest.approx(HOME, abs=1e-9) and not robot.insertion.inserted
    assert "Read-only" in robot.insertion.take_warning()


def test_a_record_that_is_out_of_date_still_leads_out_after_a_restart(robot, spoil_disk):
    spoil_disk()
    assert robot.retract(0.015) is None
    robot.restart()
    robot.visited.clear()
    assert robot.retract() is None and not robot.insertion.inserted
    assert max(shares(positions)[0] for positions in robot.visited) < 0.3


def test_a_disk_that_fails_in_mid_motion_does_not_fail_the_goal(tmp_path, spoil_disk):
    def steps(core):
        for _ in core.run(line(HOME, REACH, 2.0), False):
            if robot.now_s > 101:
                spoil_disk()
            yield

    robot = Scene(tmp_path)
    assert robot.do(steps) is None and robot.insertion.take_warning()
    assert robot.retract() is None and not robot.insertion.inserted


def test_no_goal_destroys_the_way_in_of_a_robot_that_is_off_it(robot):
    robot.arm.active = None
    robot.arm.positions = robot.arm.positions + 0.04 * np.eye(7)[0]
    assert robot.retract().code == "NOT_AT_START"
    orders, error = len(robot.arm.orders), robot.run(line(robot.positions, REACH / 50, 0.5))
    assert error.code == "NOT_AT_START" and "rejoin_factor" in str(error)
    assert len(robot.arm.orders) == orders
    robot.restart()
    robot.configure(rejoin_factor=4.0)
    assert robot.retract() is None and robot.positions == pytest.approx(HOME, abs=1e-9)


def test_with_no_way_in_to_lose_the_robot_can_be_driven_out_but_stays_in_doubt(robot, tmp_path):
    (tmp_path / "insertion.npz").write_bytes(b"PK cut short")
    robot.restart()
    assert (
        robot.run(line(HOME + REACH, -REACH, 2.0), cancel_at_s=robot.now_s + 1).code == "CANCELED"
    )
    assert robot.resume() is None and robot.positions == pytest.approx(HOME, abs=1e-9)
    robot.restart()
    assert robot.insertion.inserted and "way in is unknown" in str(robot.retract())


def test_a_robot_that_is_back_on_its_way_in_is_found_with_no_goal(robot):
    robot.halt()
    robot.arm.positions = robot.arm.positions + 0.2
    assert robot.resume().code == "NOT_AT_START" and not robot.insertion.rests_on_way_in
    robot.arm.positions = robot.arm.positions - 0.2
    robot.wait(0.3)
    assert robot.insertion.rests_on_way_in

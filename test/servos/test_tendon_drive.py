"""The tendon drive, through the real SDK on a pseudo-terminal."""

import time
from dataclasses import replace

import numpy as np
import pytest

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, NoReplyError, PortError, ServoError
from ftl_planner_ros.servos.drive import TendonDrive
from ftl_planner_ros.servos.settings import DriveSettings
from ftl_planner_ros.servos.slack import take_up_slack
from ftl_planner_ros.servos.zero import Zero
from ftl_planner_ros.sim.servo_bus import ServoBus

from helpers.folders import FIXTURES

TICK_M = 2 * np.pi * 0.01 / 4096
# Across both ends of a turn.
PULLS_M = np.array([-0.002, 0.002, 0.001])


@pytest.fixture
def bus(tmp_path):
    with ServoBus(tmp_path / "port", 3, 1_000_000) as bus:
        yield bus


@pytest.fixture
def new_drive(bus, tmp_path):
    drives = []

    def make(**changes):
        settings = DriveSettings(
            names=("a", "b", "c"),
            travel_m=0.015,
            speed_m_s=0.02,
            port=str(tmp_path / "port"),
            baud_rate=1_000_000,
            ids=[1, 2, 3],
            directions=[1, 1, 1],
            spool_radius_m=0.01,
            watchdog_s=2.5,
            reply_timeout_s=0.15,
            max_load=0.5,
            max_temperature_c=65,
        )
        for drive in drives:
            drive.disconnect()
        drives.append(TendonDrive(replace(settings, **changes), tmp_path / "zero.yaml"))
        drives[-1].activate()
        return drives[-1]

    yield make
    for drive in drives:
        drive.disconnect()


@pytest.fixture
def drive(new_drive):
    drive = new_drive()
    drive.zero_here()
    pull(drive, PULLS_M)
    return drive


def cycle_until(drive, condition, goal_m=None):
    deadline = time.monotonic() + 20
    while True:
        drive.step(goal_m)
        if condition():
            return
        assert time.monotonic() < deadline, drive.fault
        time.sleep(0.005)


def pull(drive, goal_m):
    def arrived():
        return drive.pulls_m is not None and np.abs(drive.pulls_m - goal_m).max() < TICK_M

    cycle_until(drive, arrived, goal_m)


def shafts(bus):
    return np.array([servo.shaft_ticks for servo in bus.servos])


def test_ids_and_directions_decide_which_shaft_turns_which_way(bus, new_drive):
    drive, before = new_drive(ids=[3, 1, 2], directions=[1, -1, 1]), shafts(bus)
    assert "not zeroed" in drive.obstacle and drive.pulls_m is None
    drive.zero_here()
    pull(drive, np.array([0.001, 0.002, 0.003]))
    assert (shafts(bus) - before) * TICK_M == pytest.approx([-0.002, 0.003, 0.001], abs=2 * TICK_M)
    assert [servo[reg.OPERATING_MODE] for servo in bus.servos] == [4, 4, 4]
    assert [servo[reg.WATCHDOG] for servo in bus.servos] == [125, 125, 125]


def test_torque_comes_on_at_the_present_position(bus, drive):
    drive.release()
    assert not any(servo[reg.TORQUE] for servo in bus.servos) and "released" in drive.obstacle
    with bus.lock:
        bus.servos[0].shaft_ticks += 300  # turned by hand, far from the old goal
    before = shafts(bus)
    drive.hold()
    time.sleep(0.1)
    drive.step()
    assert all(servo[reg.TORQUE] for servo in bus.servos)
    assert shafts(bus) == pytest.approx(before, abs=1)


def test_a_failed_read_is_no_position_and_one_is_ridden_out(bus, drive):
    bus.fail("corrupt", 1, 1)
    drive.step()
    assert drive.pulls_m is None and not drive.fault
    pull(drive, PULLS_M)
    assert not drive.fault


@pytest.mark.parametrize(
    ("fault", "amount", "words"),
    [("heat", 70, "70 °C"), ("jam", 0, "above max_load"), ("overload", 0, "overload")],
)
def test_a_fault_is_named_and_latched(bus, drive, fault, amount, words):
    bus.fail(fault, 2, amount)
    cycle_until(drive, lambda: drive.fault, PULLS_M + np.array([0, 0, 0.003]))
    assert "Servo 3 (c)" in drive.fault and words in drive.fault
    bus.fail("none")
    frozen_m = drive.goal_m
    drive.step(np.zeros(3))
    assert drive.goal_m == pytest.approx(frozen_m) and frozen_m[2] < 0.0035
    with pytest.raises(NotReadyError, match="clear_fault"):
        drive.hold()
    drive.clear_fault()
    assert not drive.fault


def test_a_restart_between_two_reads_never_shows_as_a_position(bus, drive):
    with bus.lock:
        bus.servos[0].restart()
        bus.servos[0].booting_s = 0
    drive.step()
    assert "lost its turn count" in drive.fault and drive.pulls_m is None
    drive.clear_fault()
    assert "restore_zero" in drive.obstacle
    drive.restore_zero()
    drive.step()
    assert drive.pulls_m == pytest.approx(PULLS_M, abs=2 * TICK_M)


def test_a_zero_is_not_restored_when_the_turn_count_is_in_doubt(bus, drive, new_drive):
    with bus.lock:
        bus.servos[0].shaft_ticks += 2000
        bus.servos[0].restart()
        bus.servos[0].booting_s = 0
    with pytest.raises(NotReadyError, match="beyond its travel"):
        new_drive().restore_zero()
    with pytest.raises(NotReadyError, match="whole turn"):
        new_drive(spool_radius_m=0.004).restore_zero()


def test_a_new_driver_keeps_the_zero_only_if_the_servos_vouch_for_it(drive, new_drive, tmp_path):
    drive = new_drive()
    drive.step()
    assert drive.pulls_m == pytest.approx(PULLS_M, abs=2 * TICK_M)
    stored = Zero.load(tmp_path / "zero.yaml")
    Zero(mark=stored.mark + 1, ticks=stored.ticks).save(tmp_path / "zero.yaml")
    drive = new_drive()
    assert not drive.zeroed
    with pytest.raises(NotReadyError, match="No zero of these servos"):
        drive.restore_zero()
    (tmp_path / "zero.yaml").write_text("mark: [")
    assert "not zeroed" in new_drive().obstacle


def test_a_stall_trips_the_watchdog_which_is_a_fault_only_in_motion(new_drive):
    drive = new_drive()
    drive.zero_here()
    for goal_m, fault in ((None, ""), (PULLS_M, "watchdog")):
        drive._group.write_all(reg.WATCHDOG, 1)
        while min(drive._group.read().watchdog) >= 0:
            time.sleep(0.2)
        drive.step(goal_m)
        assert fault in drive.fault and bool(fault) == bool(drive.fault)


def test_slack_is_taken_up_to_the_load(bus, new_drive):
    drive, before = new_drive(), shafts(bus)
    bus.fail("slack", 1, 60)
    for _ in take_up_slack(drive, load=0.01, max_slack_m=0.01, period_s=0.01):
        time.sleep(0.005)
    assert drive.zeroed and not drive.obstacle
    assert shafts(bus) - before == pytest.approx([35, 95, 35], abs=6)
    bus.fail("slack", 2, 5000)
    with pytest.raises(NotReadyError, match=r"Servo 3 \(c\) is still slack"):
        list(take_up_slack(drive, load=0.01, max_slack_m=0.0005, period_s=0.01))


def test_bad_wiring_is_refused_by_name(bus, new_drive, tmp_path):
    with pytest.raises(InvalidOptionError, match="3 different IDs"):
        new_drive(ids=[1, 2, 2])
    with pytest.raises(InvalidOptionError, match="1 or -1"):
        new_drive(directions=[1, 0, 1])
    with pytest.raises(NoReplyError, match="Servo 4"):
        new_drive(ids=[1, 2, 4])
    with pytest.raises(NoReplyError, match="baud rate"):
        new_drive(baud_rate=57600)
    with pytest.raises(PortError, match="No such file"):
        new_drive(port=str(tmp_path / "absent"))
    new_drive()
    with pytest.raises(PortError, match="in use"):
        Bus(str(tmp_path / "port"), 1_000_000)
    bus.servos[1][reg.MODEL] = 1020
    with pytest.raises(ServoError, match="model 1020"):
        new_drive()


def test_the_one_goal_that_needs_stuffing_arrives(bus, tmp_path):
    with Bus(str(tmp_path / "port"), 1_000_000, 1.0) as port:
        port.write(1, reg.OPERATING_MODE, 4)
        port.sync_write(reg.GOAL_POSITION, {1: -131073})
        assert port.read([1], reg.GOAL_POSITION) == [-131073]
        port.write(1, reg.TORQUE, 1)
        with pytest.raises(ServoError, match="refused register 11"):
            port.write(1, reg.OPERATING_MODE, 3)


def test_a_zero_file_of_version_1_is_read():
    zero = Zero.load(FIXTURES / "tendon_zero_v1.yaml")
    assert zero.of([1, 2, 3]).tolist() == [60, 4030, 2000]

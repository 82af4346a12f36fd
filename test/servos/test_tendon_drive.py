"""The tendon drive, through the real SDK on a pseudo-terminal."""

import time

import numpy as np
import pytest

from ftl_planner_ros.errors import InvalidOptionError, NotReadyError
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, NoReplyError, PortError, ServoError
from ftl_planner_ros.servos.zero import Zero

from helpers.folders import FIXTURES
from helpers.servos import PULLS_M, TICK_M, cycle_until, pull, shafts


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
        bus.servos[0].spool.shaft_ticks -= 300  # turned by hand, far from the old goal
    time.sleep(0.1)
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
        bus.servos[0].spool.shaft_ticks -= 1800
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


def test_bad_wiring_is_refused_by_name(bus, new_drive, tmp_path):
    with pytest.raises(InvalidOptionError, match="3 different IDs"):
        new_drive(ids=[1, 2, 2])
    with pytest.raises(InvalidOptionError, match="1 or -1"):
        new_drive(directions=[1, 0, 1])
    assert "Servo 4 (c) gives no valid reply" in new_drive(ids=[1, 2, 4]).obstacle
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

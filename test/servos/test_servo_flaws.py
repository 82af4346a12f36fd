"""Droop, unwinding, friction, noise and dead servos, through the real SDK on a pseudo-terminal."""

import time

import numpy as np
import pytest

from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.physics.spool import TENSION_PER_TICK
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import NoReplyError
from ftl_planner_ros.servos.slack import take_up_slack
from ftl_planner_ros.servos.zero_guard import OVERRIDE_S, ZeroGuard

from helpers.servos import TICK_M, cycle_until, pull, shafts

LOADED_M = np.array([0.0, 0.012, 0.0])
FACTORY = {"position_p_gain": 640, "position_i_gain": 0}


def settle(drive, goal_m=None):
    """Until no shaft has moved by a tick in 0.3 s."""
    seen = []

    def still():
        if drive.reading is not None:
            seen.append((time.monotonic(), drive.reading.ticks))
        old = [ticks for time_s, ticks in seen if time_s < time.monotonic() - 0.3]
        return old and (old[-1] == seen[-1][1]).all()

    cycle_until(drive, still, goal_m)


def load(drive, goal_m=LOADED_M):
    """At half of the tendons' speed limit."""
    for step_m in np.linspace(drive.goal_m, goal_m, 120):
        drive.step(step_m)
        time.sleep(0.01)


def torques(bus):
    return [servo[reg.TORQUE] for servo in bus.servos]


def test_the_default_gains_hold_a_load_that_the_factorys_droop_under_also_after_a_reboot(
    bus, new_drive
):
    drive = new_drive(**FACTORY)
    drive.zero_here()
    load(drive)
    settle(drive)
    assert LOADED_M[1] - drive.pulls_m[1] > 0.0004
    drive = new_drive()
    pull(drive, LOADED_M)
    bus.fail("overload", 1)
    cycle_until(drive, lambda: drive.fault)
    drive.clear_fault()
    drive.restore_zero()
    assert bus.servos[1][reg.POSITION_P_GAIN] == drive.settings.position_p_gain
    load(drive)
    pull(drive, LOADED_M)


def test_holding_does_not_ratchet_a_drooping_tendon_outwards(bus, new_drive):
    drive = new_drive(**FACTORY)
    drive.zero_here()
    load(drive)
    settle(drive)
    before = shafts(bus)
    bus.fail("heat", 0, 70)
    cycle_until(drive, lambda: drive.fault)
    bus.fail("none")
    for again in (drive.clear_fault, drive.hold, drive.hold):
        again()
        settle(drive)
    settle(new_drive(**FACTORY))
    assert shafts(bus) == pytest.approx(before, abs=1)


def test_a_jammed_servo_stops_pushing_once_it_is_a_fault(bus, drive):
    bus.fail("jam", 2)
    cycle_until(drive, lambda: drive.fault, drive.goal_m + np.array([0, 0, 0.0002]))
    assert "above max_load" in drive.fault
    cycle_until(drive, lambda: drive.reading and abs(drive.reading.load[2]) < 50)


def test_an_unwound_tendon_is_wound_back_under_the_lower_load_limit(bus, new_drive):
    drive = new_drive(rewind_load=0.12)
    drive.zero_here()
    load(drive)
    assert not drive.fault and drive.reading.load[1] > 150
    drive.release()
    cycle_until(drive, lambda: drive.pulls_m is not None and drive.pulls_m[1] < 0.006)
    drive.hold()
    load(drive)
    assert "Servo 2 (b)" in drive.fault and "above rewind_load" in drive.fault
    assert drive.goal_m[1] < 0.009


@pytest.mark.parametrize("restarted", [False, True])
def test_one_dead_servo_leaves_the_others_free_to_release_and_hold(
    bus, drive, new_drive, restarted
):
    bus.fail("silent", 0)  # the first, which silences the others in a joint read
    if restarted:
        drive = new_drive(reply_timeout_s=0.05)
    else:
        cycle_until(drive, lambda: drive.fault, drive.goal_m)
    with pytest.raises(NotReadyError, match=r"All but Servo 1 \(a\) hold. Servo 1 \(a\) gives no"):
        drive.clear_fault()
    with pytest.raises(NoReplyError, match=r"Servo 1 \(a\) gives no .* others are released"):
        drive.release()
    assert torques(bus) == [1, 0, 0]
    with pytest.raises(NotReadyError, match=r"All but Servo 1 \(a\) hold"):
        drive.hold()
    drive.step()
    assert torques(bus) == [1, 1, 1] and drive.reading.answered.tolist() == [False, True, True]
    assert drive.reading.voltage[1] == 111 and drive.pulls_m is None
    bus.fail("none")
    drive.clear_fault()
    assert not drive.obstacle


def test_release_opens_a_port_that_was_lost(bus, drive):
    bus.fail("unplug")
    cycle_until(drive, lambda: drive.fault)
    bus.fail("none")
    drive.release()
    assert torques(bus) == [0, 0, 0]


def wind(drive, load=0.04, max_slack_m=0.01):
    for _ in take_up_slack(drive, load, max_slack_m, period_s=0.01):
        time.sleep(0.009)


def test_slack_is_taken_up_to_the_same_tension_whatever_the_friction_and_the_noise(bus, new_drive):
    drive = new_drive()
    bus.fail("slack", 1, 60)
    for servo, friction, noise in zip(bus.servos, (0.01, 0.08, 0.03), (0, 4, 10), strict=True):
        servo.spool.friction, servo.load_noise = friction, noise
    for _ in range(2):  # and a second time changes nothing
        wind(drive)
        assert drive.zeroed and not drive.obstacle
        assert [servo.spool.tension for servo in bus.servos] == pytest.approx([0.04] * 3, abs=0.008)
    bus.fail("slack", 2, 5000)
    with pytest.raises(NotReadyError, match=r"Servo 3 \(c\) is still slack"):
        wind(drive, max_slack_m=0.0005)


def test_a_tendon_that_is_wound_the_wrong_way_is_not_taken_for_taut(bus, new_drive):
    bus.servos[1].spool.taut_ticks -= 0.04 / TENSION_PER_TICK
    drive, before = new_drive(directions=[1, -1, 1]), shafts(bus)
    with pytest.raises(NotReadyError, match=r"Servo 2 \(b\) tightened while paying out"):
        wind(drive)
    assert not drive.zeroed and np.abs(shafts(bus) - before).max() * TICK_M < 0.001


def test_the_guard_remembers_an_insertion_and_lets_one_deliberate_zero_through(tmp_path):
    now_s = [0.0]

    def restart():
        return ZeroGuard(tmp_path / "marker", tmp_path / "record", lambda: now_s[0])

    def refuses(guard):
        try:
            guard.check()
        except NotReadyError:
            return True

    assert not refuses(restart())
    restart().note(inserted=True)
    guard = restart()
    assert refuses(guard)
    guard.allow_once()
    assert not refuses(guard) and refuses(guard)
    guard.allow_once()
    now_s[0] += OVERRIDE_S
    assert refuses(guard)
    guard.note(inserted=False)
    assert not refuses(guard) and not refuses(restart())
    (tmp_path / "record").touch()
    assert refuses(restart())

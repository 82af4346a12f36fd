"""Each fault strikes in mid-motion, and the documented recovery then brings the robot out."""

import signal

import numpy as np
import pytest

from helpers.motions import HOME, MACHINE, REACH, insertion, line, shares
from helpers.rig import ARM, TENDONS, Goal, Result


def assert_holds(rig, half):
    """Short of the end, and for longer than it takes to notice a moving joint."""
    before = rig.measure(half)
    rig.graph.spin_for(0.15)
    way = MACHINE.split(REACH)[half]
    assert rig.measure(half) == pytest.approx(before, abs=0.01 * way.max())
    assert (before - MACHINE.split(HOME)[half]) @ way / (way @ way) < 0.9


def restart(rig, name):
    rig.statuses.clear()
    rig.graph.start(rig.specs[name])
    rig.wait_until_ready()


@pytest.mark.parametrize(
    ("fault", "amount", "code", "words"),
    [
        ("abort", 0, Result.ARM_FAULT, "The arm aborted"),
        ("reflex", 0, Result.ARM_FAULT, "deactivated"),
        ("silent", 0, Result.STATE_LOST, "from the arm"),
        ("push", -0.08, Result.TRACKING_ERROR, "fr3_joint2"),
        ("jam", 0, Result.TRACKING_ERROR, "The tip is"),
    ],
)
def test_an_arm_fault(rig, fault, amount, code, words):
    handle = rig.under_way(insertion(2.5), 0.1)
    rig.fail("sim_arm", fault, 1, amount)
    result = rig.result(handle)
    assert result.error_code == code and words in result.message, result.message
    assert "Both halves hold" in result.message
    assert_holds(rig, TENDONS)
    if fault not in ("reflex", "silent"):
        assert_holds(rig, ARM)
    rig.fail("sim_arm", "none")
    assert shares(rig.positions())[ARM] < 0.9
    rig.retract()
    rig.succeed(line(HOME, 0, 0.1), approach=True)  # a push can leave the arm outside, off home


@pytest.mark.parametrize(
    ("fault", "words", "loses_turns"),
    [
        ("silent", "Servo 2 gives no valid reply", False),
        ("corrupt", "Servo 2 gives no valid reply", False),
        ("unplug", "Lost the port", False),
        ("overload", "Servo 2 (tendon_2) reports a hardware error: overload", True),
        ("restart", "Servo 2", True),
    ],
)
def test_a_servo_fault(rig, fault, words, loses_turns):
    handle = rig.under_way(insertion(2.5), 0.1)
    rig.fail("sim_servos", fault, 1, 1e6)
    result = rig.result(handle)
    assert result.error_code == Result.TENDON_FAULT and words in result.message, result.message
    assert_holds(rig, ARM)
    rig.fail("sim_servos", "none")
    rig.driver("clear_fault")
    if loses_turns:
        rig.graph.wait_until(lambda: "restore_zero" in rig.statuses[-1].message, 10)
        assert not rig.order(TENDONS, line(rig.last_positions(), 0, 0.1)).accepted
        rig.driver("restore_zero")
    assert_holds(rig, TENDONS)
    rig.retract()


def test_one_corrupt_packet_is_ridden_out(rig):
    failed_before = int(rig.driver_values()["failed_reads"])
    handle = rig.under_way(insertion(1.2), 0.2)
    rig.fail("sim_servos", "corrupt", 4, 1)
    assert rig.result(handle).error_code == Result.SUCCESS
    rig.retract()
    assert int(rig.driver_values()["failed_reads"]) > failed_before


def test_resume_brings_halves_that_a_fault_parted_back_in_step(rig):
    handle = rig.under_way(insertion(2.0), 0.1)
    rig.fail("sim_servos", "jam", 6)
    assert rig.result(handle).error_code == Result.TRACKING_ERROR
    rig.fail("sim_servos", "none")
    rig.succeed(command=Goal.RESUME)
    assert shares(rig.positions()) == pytest.approx([1, 1], abs=0.01)
    rig.succeed(insertion(1.0).reversed())


def test_neither_half_moves_when_the_other_rejects(rig):
    before = rig.positions()
    rig.fail("sim_arm", "reject")
    result = rig.do(insertion(1.0))
    assert result.error_code == Result.REJECTED and "The arm rejected" in result.message
    rig.fail("sim_arm", "none")
    beyond_the_drivers_travel = np.r_[REACH[:7], [0.014] * 9]
    result = rig.do(line(HOME, beyond_the_drivers_travel, 2.0))
    assert result.error_code == Result.REJECTED and "The tendon driver rejected" in result.message
    rig.graph.spin_for(0.6)
    assert rig.positions() == pytest.approx(before, abs=2e-5)


def test_the_driver_is_killed(rig):
    handle = rig.under_way(insertion(3.0), 0.1)
    rig.graph.processes.stop("tendon_driver", signal_number=signal.SIGKILL)
    result = rig.result(handle)
    assert result.error_code == Result.STATE_LOST, result.message
    assert "The tendon driver did not confirm" in result.message
    assert_holds(rig, ARM)
    restart(rig, "tendon_driver")
    assert 0 < shares(rig.positions())[TENDONS] < 0.9  # the zero has outlived the driver
    rig.retract()


def test_the_executor_is_killed_and_both_halves_finish_in_step(rig):
    rig.under_way(insertion(2.0), 0.1)
    rig.graph.processes.stop("executor", signal_number=signal.SIGKILL)
    seen = []
    while not seen or min(seen[-1]) < 0.99:
        seen.append(shares(rig.positions()))
        assert len(seen) < 1000
    assert len(seen) > 3 and all(abs(arm - tendons) < 0.15 for arm, tendons in seen)
    restart(rig, "executor")
    assert rig.do(insertion(), approach=True).error_code == Result.INSERTED
    rig.retract()


def test_ctrl_c_on_the_executor_slows_to_rest_on_the_path(rig):
    handle = rig.under_way(insertion(3.0), 0.1)
    assert rig.interrupt("executor", handle).error_code == Result.CANCELED
    arm, tendons = shares(rig.positions())
    assert 0.02 < arm < 0.9 and tendons == pytest.approx(arm, abs=0.01)
    restart(rig, "executor")
    rig.retract()

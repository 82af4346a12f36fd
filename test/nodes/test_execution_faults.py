"""Each fault strikes in mid-motion, and the documented recovery then brings the robot out."""

import pytest

from ftl_planner_ros.msg import PlannedMotion
from ftl_planner_ros.ros.messages import LATCHED

from helpers.motions import BENT, HOME, REACH, insertion, line, shares
from helpers.rig import ARM, TENDONS, Goal, Result, assert_holds


@pytest.mark.parametrize(
    ("fault", "amount", "code", "words"),
    [
        ("abort", 0, Result.ARM_FAULT, "The arm aborted"),
        ("reflex", 0, Result.ARM_FAULT, "deactivate"),
        ("silent", 0, Result.STATE_LOST, "from the arm"),
        ("push", -0.08, Result.TRACKING_ERROR, "The tip is"),
        ("jam", 0, Result.TRACKING_ERROR, "The tip is"),
    ],
)
def test_an_arm_fault(rig, fault, amount, code, words):
    if fault in ("push", "jam"):
        rig.needs_simulated_arm()
    handle = rig.under_way(insertion(2.5), 0.1)
    rig.fail("sim_arm", fault, 1, amount)
    result = rig.result(handle)
    assert result.error_code == code and words in result.message, result.message
    assert "Both halves hold" in result.message
    assert_holds(rig, TENDONS)
    if fault == "push":  # the stop does not let it give way further
        moved = rig.setpoint(ARM) - HOME[:7]
        assert moved[1] / REACH[1] == pytest.approx(moved[3] / REACH[3], abs=1e-3)
    elif fault not in ("reflex", "silent"):
        assert_holds(rig, ARM)
    if fault == "jam":  # nor press it on
        assert rig.setpoint(ARM)[1] == pytest.approx(rig.measure(ARM)[1], abs=1e-6)
    rig.fail("sim_arm", "none")
    rig.settled(ARM)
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
    rig.assert_reported(result, "TENDON_FAULT")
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
    assert "Look for a jam" in rig.result(handle).message
    rig.fail("sim_servos", "none")
    rig.recover()
    rig.succeed(command=Goal.RESUME)
    rig.assert_arrives()
    rig.succeed(insertion(1.0).reversed())


def test_neither_half_moves_when_the_other_rejects(rig):
    rig.fail("sim_arm", "reject")
    before = rig.positions()
    result = rig.do(insertion(1.0))
    assert result.error_code == Result.REJECTED and "The arm rejected" in result.message
    rig.fail("sim_arm", "none")
    beyond_the_drivers_travel = 1.4 * BENT
    result = rig.do(line(HOME, beyond_the_drivers_travel, 2.0))
    assert result.error_code == Result.REJECTED and "The tendon driver rejected" in result.message
    rig.graph.spin_for(0.6)
    assert rig.positions() == pytest.approx(before, abs=2e-5)


def test_the_driver_is_killed(rig):
    handle = rig.under_way(insertion(3.0), 0.1)
    rig.kill("tendon_driver")
    result = rig.result(handle)
    assert result.error_code == Result.STATE_LOST, result.message
    assert "The tendon driver did not confirm" in result.message
    assert_holds(rig, ARM)
    rig.restart("tendon_driver")
    assert 0 < shares(rig.positions())[TENDONS] < 0.9  # the zero has outlived the driver
    rig.retract()


def test_ctrl_c_on_the_executor_slows_to_rest_on_the_path(rig):
    handle = rig.under_way(insertion(3.0), 0.1)
    assert rig.interrupt("executor", handle).error_code == Result.CANCELED
    arm, tendons = rig.commanded_shares()
    assert 0.02 < arm < 0.9 and tendons == pytest.approx(arm, abs=0.01)
    rig.restart("executor")
    shown = rig.graph.listen(
        PlannedMotion, "executor/motion", LATCHED
    )  # for a view that is new too
    positions = rig.graph.wait_until(lambda: shown)[0].positions
    assert positions[-len(HOME) :] == pytest.approx(HOME + REACH, abs=1e-3)
    rig.retract()


@pytest.mark.parametrize("goal", [Goal.RESUME, Goal.RETRACT])
def test_recover_and_rewinding_bring_back_a_tendon_that_unwound(rig, goal):
    handle = rig.under_way(line(HOME, BENT, 2.5), 0.7)
    rig.fail("sim_servos", "overload", 8)
    assert rig.result(handle).error_code == Result.TENDON_FAULT
    rig.fail("sim_arm", "reflex")
    rig.graph.wait_until(lambda: rig.measure(TENDONS)[8] < 0.003)
    steps = " ".join(rig.recover())
    assert all(words in steps for words in ("Activated", "overload", "Restored the zero"))
    before = rig.positions()
    assert rig.recover() == [] and rig.positions() == pytest.approx(before, abs=5e-5)
    rig.succeed(command=goal)
    assert rig.feedback[0].phase == "rewind"
    rig.retract()
    assert rig.positions() == pytest.approx(HOME, abs=1e-3)


def test_the_load_limit_of_a_rewinding_outlasts_a_stop(rig):
    rig.succeed(line(HOME, BENT, 2.0))
    rig.driver("release")
    rig.graph.wait_until(lambda: rig.measure(TENDONS)[8] < 0.0026)
    rig.driver("hold")
    handle = rig.under_way(command=Goal.RETRACT, progress=0.02)
    handle.cancel_goal_async()
    assert "Slowed to rest" in rig.result(handle).message
    rig.fail("sim_servos", "jam", 8)
    assert "above rewind_load" in rig.do(command=Goal.RESUME).message
    rig.fail("sim_servos", "none")
    rig.recover()
    rig.retract()


def test_a_dead_servo_is_named_in_the_diagnostics_beside_the_live_ones(rig):
    rig.fail("sim_servos", "silent", 3)
    messages = ["holding"] * 3 + ["no reply"] + ["holding"] * 5

    def servos():
        return rig.diagnostics and [s.message for s in rig.diagnostics[-1].status[1:]]

    rig.graph.wait_until(lambda: servos() == messages, 30)
    rig.kill("tendon_driver")
    rig.diagnostics.clear()
    rig.graph.start(rig.specs["tendon_driver"])
    rig.graph.wait_until(lambda: servos() == messages, 60)
    assert "Servo 4 (tendon_4) gives no" in rig.trigger("tendon_driver/release").message
    rig.graph.wait_until(lambda: servos().count("released") == 8, 30)
    rig.fail("sim_servos", "none")
    rig.recover()
    rig.wait_until_ready()

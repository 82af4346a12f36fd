"""The simulated XL430 keeps the rules of the real one's manual."""

import pytest

from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.sim.packets import Error
from ftl_planner_ros.sim.xl430 import Servo


def write(servo, register, value):
    return servo.write(register.address, register.encode(value))


@pytest.fixture
def servo():
    servo = Servo(1, 1_000_000, shaft_ticks=100)
    assert write(servo, reg.OPERATING_MODE, 4) == write(servo, reg.TORQUE, 1) == Error.NONE
    return servo


def test_refusals(servo):
    assert write(servo, reg.OPERATING_MODE, 3) == Error.ACCESS  # EEPROM under torque
    assert write(servo, reg.POSITION, 0) == Error.ACCESS
    assert write(servo, reg.GOAL_POSITION, 1_048_576) == Error.DATA_RANGE
    assert servo.write(reg.GOAL_POSITION.address, b"\x01") == Error.DATA_LENGTH
    write(servo, reg.TORQUE, 0)
    assert write(servo, reg.OPERATING_MODE, 3) == Error.NONE
    assert write(servo, reg.GOAL_POSITION, -1) == Error.DATA_LIMIT


@pytest.mark.parametrize(("profile", "rpm"), [(0, 57), (100, 22.9), (1000, 57)])
def test_speed_is_limited_by_the_profile_and_the_motor(servo, profile, rpm):
    write(servo, reg.PROFILE_VELOCITY, profile)
    write(servo, reg.GOAL_POSITION, -100_000)
    servo.spool.friction = 0
    servo.advance(1.0)
    under_way = servo[reg.POSITION]
    servo.advance(1.0)
    assert under_way - servo[reg.POSITION] == pytest.approx(rpm / 60 * 4096, abs=1)


def test_the_watchdog_stops_it_and_locks_the_goal(servo):
    write(servo, reg.WATCHDOG, 5)
    write(servo, reg.PROFILE_VELOCITY, 100)
    write(servo, reg.GOAL_POSITION, 100_000)
    for _ in range(50):
        servo.advance(0.01)
    assert servo[reg.WATCHDOG] == -1
    assert servo[reg.POSITION] == pytest.approx(100 + 0.1 * 22.9 / 60 * 4096, abs=40)
    assert write(servo, reg.GOAL_POSITION, 0) == Error.DATA_RANGE
    assert write(servo, reg.WATCHDOG, 0) == write(servo, reg.GOAL_POSITION, 0) == Error.NONE


def test_an_error_keeps_torque_off_until_a_restart_which_loses_the_turns(servo):
    write(servo, reg.GOAL_POSITION, -1000)
    servo.spool.friction = 0
    servo.advance(1.0)
    servo.shut_down(0x20)
    write(servo, reg.TORQUE, 1)
    assert (servo[reg.TORQUE], servo[reg.POSITION]) == (0, -1000)
    servo.restart()
    assert (servo[reg.HARDWARE_ERROR], servo[reg.POSITION]) == (0, 3096)
    assert servo[reg.OPERATING_MODE] == 4


def test_it_droops_by_the_manuals_gain_and_is_unwound_without_torque(servo):
    write(servo, reg.GOAL_POSITION, 900)
    servo.advance(2.0)
    # At rest, a PWM of P / 128 for each tick of error carries the load.
    assert (900 - servo[reg.POSITION]) * 640 / 128 / 885 == pytest.approx(
        servo[reg.LOAD] / 1000, abs=0.02
    )
    assert servo[reg.POSITION] < 875
    write(servo, reg.TORQUE, 0)
    for _ in range(1000):
        servo.advance(0.01)
    assert servo.spool.tension == pytest.approx(servo.spool.friction, rel=0.1)

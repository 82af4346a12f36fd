"""The last check of every command, and the fitting that lets a way out pass it."""

import numpy as np
import pytest

from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.fitting import within_ranges
from ftl_planner_ros.execution.motion.gate import CommandGate

from helpers.motions import HOME, MACHINE, REACH, insertion, line
from helpers.scripted import Scene
from helpers.tracked import ROBOT, Rod, TrackedScene

GATE = CommandGate(MACHINE)


def bent(*bends_rad):
    """Home, with each segment bent so far along x."""
    q = 0.0045 * np.array([[bend_rad, 0] for bend_rad in bends_rad]).ravel()
    return np.r_[HOME[:7], ROBOT.tendons.pulls(q)]


def most_bend_rad(positions):
    q = ROBOT.tendons.clarke(positions[..., 7:])
    return np.hypot(q[..., ::2], q[..., 1::2]).max() / 0.0045


@pytest.mark.parametrize(
    ("trajectory", "words"),
    [
        (line(HOME, bent(1.9, 0, 0) - HOME, 5.0), "segment 1 by 1.9 rad"),
        (line(HOME, bent(1.5, 1.5, 1.5) - HOME, 5.0), "leaves its range"),
        (line(HOME, 3 * np.eye(16)[0], 20.0), "fr3_joint1"),
        (insertion(0.2), "Slow the motion down"),
        (line(HOME, np.nan, 2.0), "fr3_joint1"),
    ],
)
def test_no_command_beyond_a_limit_reaches_a_controller(tmp_path, trajectory, words):
    robot = Scene(tmp_path)
    with pytest.raises(ExecutionError, match=words):
        robot.controllers.start(trajectory, 101.0)
    assert not robot.arm.orders and not robot.tendons.orders
    robot.controllers.start(insertion(), 101.0)
    for change in (robot.controllers.slow_down, robot.controllers.change_arm):
        with pytest.raises(ExecutionError, match=words):
            change(trajectory)
    assert len(robot.arm.orders) == len(robot.tendons.orders) == 1


@pytest.mark.parametrize("beyond", [bent(1.9, 0, 0), bent(1.2, 1.2, 1.2)])
def test_a_robot_beyond_a_limit_may_come_back_and_go_no_further(beyond):
    GATE.check(line(beyond, HOME - beyond, 5.0), beyond)
    with pytest.raises(ExecutionError):
        GATE.check(line(beyond, (beyond - HOME) / 50, 5.0), beyond)


def test_offsets_are_cut_to_what_the_coming_motion_leaves_room_for(tmp_path):
    robot, sent = TrackedScene(tmp_path, Rod(0)), []
    robot.add = lambda _start_s, pulls_m: sent.append(pulls_m)
    robot.restart()
    robot.controllers.start(line(bent(1.6, 0, 0), 0, 2.0), robot.now_s)
    for offset_rad in (-0.5, 0.1, 0.5):
        robot.controllers.add_offsets(bent(offset_rad, 0, 0)[7:])
    bends_rad = [most_bend_rad(bent(1.6, 0, 0) + np.r_[np.zeros(7), pulls_m]) for pulls_m in sent]
    assert bends_rad[:2] == pytest.approx([1.1, 1.7]) and 1.75 < bends_rad[2] <= 1.02 * 1.75


@pytest.mark.parametrize("seed", range(10))
def test_fitting_takes_off_little_more_than_the_excess(seed):
    draw = np.random.default_rng(seed)
    q = draw.normal(size=(3, 2))
    q *= 0.0045 * draw.uniform(1.0, 2.1, (3, 1)) / np.linalg.norm(q, axis=1, keepdims=True)
    change = np.r_[draw.uniform(2.5, 2.8), REACH[1:7], ROBOT.tendons.pulls(q.ravel())]
    given = line(HOME, change, 12.0)
    fitted, times_s = within_ranges(MACHINE, given), np.linspace(0, 12, 2000)
    before, after, limits = given.sample(times_s), fitted.sample(times_s), MACHINE.limits
    assert most_bend_rad(after) <= 1.02 * 1.75
    assert (after <= limits.upper).all() and (after >= limits.lower).all()
    assert after[:600] == pytest.approx(before[:600], abs=1e-6)  # far from every limit
    needed = max(most_bend_rad(before) / 1.75, np.abs(before[:, 7:]).max() / 0.015, 1) - 1
    assert np.abs(after - before)[:, 7:].max() <= (1.5 * needed + 0.005) * 0.015


@pytest.mark.parametrize(("refusals", "words"), [(5, "Slowed to rest"), (1000, "Stopped at once")])
def test_a_slow_down_that_the_gate_refuses_is_tried_again(tmp_path, monkeypatch, refusals, words):
    def check(_gate, _trajectory, _rest, stopping=False):
        nonlocal refusals
        if stopping and (refusals := refusals - 1) >= 0:
            raise ExecutionError("LIMIT_EXCEEDED", "")

    monkeypatch.setattr(CommandGate, "check", check)
    robot = Scene(tmp_path)
    error = robot.run(cancel_at_s=101.0)
    assert error.code == "CANCELED" and words in str(error) and robot.insertion.depth_m < 0.03
    assert robot.retract() is None and not robot.insertion.inserted

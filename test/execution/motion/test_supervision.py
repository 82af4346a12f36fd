"""What real processes cannot be made to do on cue: late answers, lost results, another clock."""

import numpy as np
import pytest

from ftl_planner_ros.execution.motion.controller import GoalStatus
from ftl_planner_ros.execution.motion.tip_watch import TipWatch
from ftl_planner_ros.paths.polyline import distance_to_line

from helpers.motions import HOME, MACHINE, insertion, shares
from helpers.scripted import Scene


@pytest.fixture
def scene(tmp_path):
    """However a test has stopped it, the robot must then get out once its halves are mended."""
    yield (scene := Scene(tmp_path))
    scene.halt()
    for half in (scene.arm, scene.tendons):
        half.answers, half.answer_s, half.offset_s, half.reports = [], 0.0, 0.0, True
    scene.visited[:] = [scene.positions]
    assert scene.retract() is None and not scene.insertion.inserted
    tips_m = MACHINE.tips(np.array(scene.visited))
    off_m = distance_to_line(tips_m, MACHINE.tips(insertion().evenly(200)))
    assert off_m.max() < off_m[0] + 0.0005
    assert np.linalg.norm(tips_m[-1] - MACHINE.tips(HOME[None])[0]) <= 0.0005


def test_a_late_answer_makes_both_start_again_at_one_later_time(scene):
    scene.arm.answers = [0.4, 0.3]
    assert scene.run() is None
    first, brake, second = scene.arm.orders
    assert [first.start_s, second.start_s] == [order.start_s for order in scene.tendons.orders]
    assert brake.trajectory.positions == pytest.approx(HOME[None, :7], abs=1e-12)


def test_an_arm_that_is_late_to_start_is_never_canceled(scene):
    """A loaded arm would sink."""

    def steps(core):
        for _ in core.run(insertion(3.0), approach=False):
            assert not scene.arm.canceled
            yield

    scene.arm.answers = [0.2]
    assert scene.do(steps) is None and len(scene.tendons.orders) == 2


@pytest.mark.parametrize(("answer_s", "canceled"), [(0.1, False), (1.1, True)])
def test_a_fault_in_an_unanswered_slow_down_brakes_only_before_it_begins(scene, answer_s, canceled):
    """After that, nobody knows which of its two goals the arm follows."""

    def steps(core):
        for _ in core.run(insertion(6.0), approach=False):
            if scene.now_s > 101.45 + answer_s:
                scene.tendons.status, scene.tendons.active = GoalStatus.ABORTED, None
            yield

    scene.arm.answers = [0, answer_s]
    assert scene.do(steps, cancel_at_s=101.5).code != "CANCELED"
    assert scene.arm.canceled == canceled and len(scene.arm.orders) == 3 - canceled


def test_without_an_answer_nothing_moves(scene):
    scene.arm.answers = [1e9]
    error = scene.run()
    assert error.code == "REJECTED" and "arm did not confirm" in str(error) and scene.unmoved
    assert scene.insertion.inserted  # the goal may yet reach it


def test_a_cancel_before_the_start_moves_nothing(scene):
    scene.arm.answers = [0.1]
    assert scene.run(cancel_at_s=100.1).code == "CANCELED"
    assert scene.unmoved and not scene.insertion.inserted


def test_an_unanswered_slow_down_stops_both(scene):
    scene.tendons.answers = [0, 1e9]
    assert scene.run(cancel_at_s=100.6).code == "TENDONS"
    assert scene.arm.canceled and scene.tendons.canceled


def test_a_lost_result_does_not_hang_the_goal(scene):
    scene.arm.reports = False
    assert "never reported its arrival" in str(scene.run())


def test_another_clock_is_refused(scene):
    scene.arm.offset_s = -0.03
    error = scene.run()
    assert error.code == "NOT_READY" and "clock" in str(error) and not scene.arm.orders


def test_nothing_moves_unless_the_record_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    scene = Scene(tmp_path / "file")
    assert "Cannot write" in str(scene.run()) and not scene.arm.orders


def test_no_slow_down_is_sent_to_a_half_whose_clock_has_stepped(scene):
    def steps(core):
        for _ in core.run(insertion(3.0), approach=False):
            scene.arm.offset_s = 2.0 * (scene.now_s > 101)
            yield

    error = scene.do(steps, cancel_at_s=101.2)
    assert error.code == "CANCELED" and "Stopped at once" in str(error)
    assert not any(order.continues for order in scene.arm.orders + scene.tendons.orders)


@pytest.mark.parametrize(("answer_s", "canceled"), [(0, False), (1e9, True)])
def test_a_sound_arm_is_braked_on_its_command_unless_it_does_not_answer(scene, answer_s, canceled):
    def steps(core):
        for _ in core.run(insertion(3.0), approach=False):
            if scene.now_s > 101.5:
                scene.tendons.status, scene.tendons.active = GoalStatus.ABORTED, None
            yield

    scene.arm.answers = [0, answer_s]
    assert scene.do(steps).code == "TENDONS" and scene.arm.canceled == canceled
    (point,) = scene.arm.orders[-1].trajectory.positions
    assert shares(np.r_[point, scene.tendons.positions])[0] == pytest.approx(
        shares(scene.visited[-1])[1], abs=0.04
    )


@pytest.mark.parametrize("rate_m_s", [0.01, 0.03, 0.06, 0.09])
def test_a_straying_tip_is_stopped_before_it_leaves_its_tolerance(rate_m_s):
    watch = TipWatch()
    for time_s in np.arange(0, 2, 0.01):
        watch.note(time_s, rate_m_s * time_s)
        if watch.excess(0.01):
            break
    assert 0.006 <= watch.error_m <= 0.01 - 0.03 * rate_m_s


def test_one_late_cycle_within_the_tolerance_is_no_trend():
    watch = TipWatch()
    for step, error_m in enumerate([0.002] * 10 + [0.005, 0.009, 0.005] + [0.002] * 5):
        watch.note(0.01 * step, error_m)
        assert not watch.excess(0.01)

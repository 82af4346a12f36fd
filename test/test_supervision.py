"""What real processes cannot be made to do on cue: late answers, lost results, another clock."""

import pytest
from motions import HOME, MACHINE, insertion
from test_insertion import SETTINGS

from ftl_planner_ros.arm.backend import BuiltInBackend
from ftl_planner_ros.arm.scene import load_scene
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.conductor import Conductor
from ftl_planner_ros.execution.half import GoalStatus, State
from ftl_planner_ros.execution.halves import Halves
from ftl_planner_ros.execution.insertion import Insertion

BACKEND = BuiltInBackend(MACHINE, load_scene(None))


class ScriptedHalf:
    """Follows perfectly, on the scene's clock. `answers` holds a delay for each order in turn."""

    def __init__(self, scene, name, joint_names, positions):
        self.scene, self.name, self.joint_names, self.positions = (
            scene,
            name,
            joint_names,
            positions,
        )
        self.fault_code, self.status, self.detail = name.upper(), GoalStatus.SUCCEEDED, ""
        self.answers, self.orders, self.offset_s, self.reports = [], [], 0.0, True
        self.canceled, self.active, self.answer_s = False, None, 0.0

    def state(self):
        return State(self.scene.now_s, self.positions, self.offset_s)

    def obstacle(self):
        return ""

    def send(self, order):
        self.orders.append(order)
        self.answer_s = self.scene.now_s + (self.answers.pop(0) if self.answers else 0)
        self.status, self.canceled = GoalStatus.SENT, False

    def cancel(self):
        self.canceled = True

    def tick(self):
        if self.status == GoalStatus.SENT and self.scene.now_s >= self.answer_s:
            self.status, self.active = GoalStatus.ACTIVE, self.orders[-1]
        if self.canceled:
            self.active = None
            self.status = GoalStatus.CANCELED if self.status == GoalStatus.ACTIVE else self.status
        if self.active:
            time_s = self.scene.now_s - self.active.start_s
            self.positions = self.active.trajectory.sample(time_s)
            arrived = time_s > self.active.trajectory.duration_s
            if arrived and self.reports and self.status == GoalStatus.ACTIVE:
                self.status = GoalStatus.SUCCEEDED


class Scene:
    def __init__(self, folder):
        self.now_s = 100.0
        self.arm = ScriptedHalf(self, "arm", MACHINE.arm.joint_names, HOME[:7])
        self.tendons = ScriptedHalf(self, "tendons", MACHINE.robot.tendons.names, HOME[7:])
        self.halves = Halves(MACHINE, SETTINGS, (self.arm, self.tendons), lambda: self.now_s)
        self.insertion = Insertion(MACHINE, SETTINGS, folder / "insertion.npz")

    def run(self, cancel_at_s=1e9):
        """The error that ends an insertion, or None."""
        conductor = Conductor(self.halves, self.insertion, 1.0, BACKEND)
        try:
            for _ in conductor.run(insertion(3.0), approach=False):
                self.now_s += 0.01
                conductor.canceled = self.now_s > cancel_at_s
                self.arm.tick()
                self.tendons.tick()
        except FTLError as error:
            return error

    @property
    def unmoved(self):
        return self.halves.measure()[0] == pytest.approx(HOME, abs=1e-12)


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path)


def test_a_late_answer_makes_both_start_again_at_one_later_time(scene):
    scene.arm.answers = [0.4, 0.3]
    assert scene.run() is None
    starts_s = [order.start_s for order in scene.arm.orders]
    assert len(starts_s) == 2 and starts_s == [order.start_s for order in scene.tendons.orders]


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

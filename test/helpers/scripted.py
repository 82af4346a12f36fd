"""A robot that follows perfectly, on a clock that the test turns."""

from dataclasses import replace

import numpy as np
import pytest

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.execution.motion.controller import GoalStatus, JointReading
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.rehearsal.clocked import TICK_S, ClockedController, ClockedExecutor

from helpers.motions import HOME, MACHINE, insertion
from helpers.scenes import write_scene

SETTINGS = ExecutionSettings()
NO_OBSTACLES = Obstacles(BuiltInBackend(MACHINE, load_scene(None)))


class ScriptedHalf(ClockedController):
    """Follows perfectly, on the scene's clock. `answers` holds a delay for each order in turn.

    With `tick_m`, it reports its positions and setpoints in whole ticks, as the servos do.
    """

    tick_m = 0.0

    def __init__(self, scene, name, joint_names, positions):
        super().__init__(scene.now, name, joint_names, positions)
        self.answers, self.orders, self.offset_s, self.reports = [], [], 0.0, True
        self.answer_s = 0.0

    def state(self):
        return JointReading(self.now(), self.in_ticks(self.positions), self.offset_s)

    def setpoint(self):
        return self.in_ticks(self.positions)

    def in_ticks(self, values):
        return np.rint(values / self.tick_m) * self.tick_m if self.tick_m else values

    def send(self, order):
        super().send(order)
        self.orders.append(self._latest)
        delay_s = self.answers.pop(0) if self.answers else 0
        self.answer_s = max(self.answer_s, self.now() + delay_s)  # none overtakes another

    def answers_now(self):
        return self.now() >= self.answer_s

    def follow(self):
        status = self.status
        super().follow()
        self.status = self.status if self.reports else status


class Scene(ClockedExecutor):
    """An executor on that robot. `cancel_at_s` is when the running goal is canceled."""

    machine = MACHINE

    def __init__(self, folder):
        super().__init__(self.machine, NO_OBSTACLES, folder / "insertion.npz")
        self.visited, self.folder = [], folder
        self.arm = ScriptedHalf(self, "arm", MACHINE.arm.joint_names, HOME[:7])
        self.tendons = ScriptedHalf(self, "tendons", MACHINE.robot.tendons.names, HOME[7:])
        self.restart()

    def surround(self, **obstacles):
        scene = load_scene(write_scene(self.folder, obstacles))
        self.obstacles = Obstacles(BuiltInBackend(self.machine, scene))
        self.connect()

    def configure(self, **changes):
        self.settings = replace(self.settings, **changes)
        self.core.configure(self.settings)

    def retract(self, depth_m=0.0, correct=False, **when):
        return self.do(lambda core: core.retract(correct, depth_m), **when)

    def resume(self, correct=False, **when):
        return self.do(lambda core: core.resume(correct), **when)

    def run(self, trajectory=None, approach=False, cancel_at_s=1e9):
        """The error that ends the trajectory (an insertion by default), or None."""
        return self.do(lambda core: core.run(trajectory or insertion(3.0), approach), cancel_at_s)

    def do(self, goal, cancel_at_s=1e9):
        self.cancel_at_s = cancel_at_s
        return super().do(goal)

    def step(self):
        self.visited.append(self.positions)
        if self.now_s + TICK_S > self.cancel_at_s:
            self.core.cancel()
        super().step()

    def halt(self):
        """As the driver does once the executor has gone."""
        for half in (self.arm, self.tendons):
            half.active, half.status = None, GoalStatus.CANCELED

    @property
    def positions(self):
        return self.controllers.measure()[0]

    @property
    def unmoved(self):
        return self.positions == pytest.approx(HOME, abs=1e-12)

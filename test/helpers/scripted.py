"""A robot that follows perfectly, on a clock that the test turns."""

from dataclasses import replace

import numpy as np
import pytest

from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.execution.core import ExecutorCore
from ftl_planner_ros.execution.correction.closed_loop import Experience
from ftl_planner_ros.execution.motion.controller import GoalStatus, JointReading
from ftl_planner_ros.execution.motion.controller_pair import ControllerPair
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.execution.parts import Parts
from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.execution.way_in.insertion import Insertion
from ftl_planner_ros.nodes.executor import PARAMETERS
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.ros.parameters import settings_from

from helpers.motions import HOME, MACHINE, insertion
from helpers.scenes import write_scene

SETTINGS = settings_from(ExecutionSettings, {k: v.default for k, v in PARAMETERS.items()})
NO_OBSTACLES = Obstacles(BuiltInBackend(MACHINE, load_scene(None)))


class ScriptedHalf:
    """Follows perfectly, on the scene's clock. `answers` holds a delay for each order in turn.

    With `tick_m`, it reports its positions and setpoints in whole ticks, as the servos do.
    """

    tick_m = 0.0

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
        return JointReading(self.scene.now_s, self.in_ticks(self.positions), self.offset_s)

    def setpoint(self):
        return self.in_ticks(self.positions)

    def in_ticks(self, values):
        return np.rint(values / self.tick_m) * self.tick_m if self.tick_m else values

    def obstacle(self):
        return ""

    def send(self, order):
        if order.start_s is None:  # a single point, to be reached at once
            order = order._replace(start_s=self.scene.now_s)
        self.orders.append(order)
        delay_s = self.answers.pop(0) if self.answers else 0
        self.answer_s = max(self.answer_s, self.scene.now_s + delay_s)  # none overtakes another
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
            curve = self.active.trajectory
            self.positions = curve.sample(time_s) if len(curve.times_s) > 1 else curve.positions[0]
            arrived = time_s > self.active.trajectory.duration_s
            if arrived and self.reports and self.status == GoalStatus.ACTIVE:
                self.status = GoalStatus.SUCCEEDED


class NoTracker:
    marker_offset_m, flaw = np.zeros(3), ""

    def take(self):
        return []


class Scene:
    """An executor on that robot. `cancel_at_s` is when the running goal is canceled."""

    tracker, machine, settings = NoTracker(), MACHINE, SETTINGS

    def __init__(self, folder):
        self.now_s, self.visited, self.obstacles = 100.0, [], NO_OBSTACLES
        self.folder = folder
        self.arm = ScriptedHalf(self, "arm", MACHINE.arm.joint_names, HOME[:7])
        self.tendons = ScriptedHalf(self, "tendons", MACHINE.robot.tendons.names, HOME[7:])
        self.restart()

    def restart(self):
        """As a new executor, which knows only what is on disk."""
        machine, settings = self.machine, self.settings
        self.controllers = ControllerPair(
            machine, settings, self.arm, self.tendons, lambda: self.now_s, publish_offsets=self.add
        )
        self.insertion = Insertion(machine, settings, self.folder / "insertion.npz")
        self.experience = Experience()
        self._connect()

    def surround(self, **obstacles):
        scene = load_scene(write_scene(self.folder, obstacles))
        self.obstacles = Obstacles(BuiltInBackend(self.machine, scene))
        self._connect()

    def configure(self, **changes):
        self.settings = replace(self.settings, **changes)
        self.core.configure(self.settings)

    def _connect(self):
        own = self.machine, self.settings, self.controllers, self.insertion, self.obstacles
        self.core = ExecutorCore(Parts(*own, self.tracker), self.experience)

    def add(self, start_s, pulls_m):
        raise AssertionError("Only a robot with a tracker is corrected.")

    def retract(self, depth_m=0.0, correct=False, **when):
        return self.do(lambda core: core.retract(correct, depth_m), **when)

    def resume(self, correct=False, **when):
        return self.do(lambda core: core.resume(correct), **when)

    def run(self, trajectory=None, approach=False, cancel_at_s=1e9):
        """The error that ends the trajectory (an insertion by default), or None."""
        return self.do(lambda core: core.run(trajectory or insertion(3.0), approach), cancel_at_s)

    def do(self, goal, cancel_at_s=1e9):
        self.cancel_at_s = cancel_at_s
        try:
            for _ in goal(self.core):
                self.visited.append(self.positions)
                self.now_s += 0.01
                if self.now_s > self.cancel_at_s:
                    self.core.cancel()
                self.tick()
        except FTLError as error:
            return error

    def wait(self, duration_s):
        """With no goal."""
        for _ in range(round(100 * duration_s)):
            self.core.idle()
            self.now_s += 0.01
            self.tick()

    def halt(self):
        """As the driver does once the executor has gone."""
        for half in (self.arm, self.tendons):
            half.active, half.status = None, GoalStatus.CANCELED

    def tick(self):
        self.arm.tick()
        self.tendons.tick()

    @property
    def positions(self):
        return self.controllers.measure()[0]

    @property
    def unmoved(self):
        return self.positions == pytest.approx(HOME, abs=1e-12)

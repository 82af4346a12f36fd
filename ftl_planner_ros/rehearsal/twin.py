"""One twin with its executor: the robot of `ftl up --twin`, on a simulated clock."""

from collections.abc import Callable

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.scene import load_scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.obstacles import Obstacles
from ftl_planner_ros.physics.spool import load_spools
from ftl_planner_ros.physics.tip_sensor import TipSensor
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.pipeline.backend import BuiltInBackend
from ftl_planner_ros.rehearsal.clocked import TICK_S, ClockedExecutor
from ftl_planner_ros.rehearsal.halves import SimulatedArm, SimulatedTendons
from ftl_planner_ros.robot.poses import pose_from_config
from ftl_planner_ros.tracking import registering
from ftl_planner_ros.tracking.registration import Registration
from ftl_planner_ros.tracking.samples import OLDEST_S, TrackerSample

# Outside, only the body's history of bends matters, so it is carried about in long steps.
_GLIDE_STEP_S = 0.04
_LEAST_GLIDE_STEPS = 2
_SETTLING_STEPS = 3
_LOOK_TICKS = 20  # for each pose of a registration, as `ftl register` takes
_MOST_LOOK_TICKS = 150
_LEAST_SAMPLES = 3


class SimulatedTracker:
    """A `Tracker` that reads a simulated sensor. Until it is registered, it is of no use."""

    def __init__(self, sensor: TipSensor) -> None:
        self.sensor, self.marker_offset_m, self.flaw = sensor, np.zeros(3), ""
        self._arm_from_tracker: Array | None = None
        self._samples: list[TrackerSample] = []

    def use(self, registration: Registration) -> None:
        self._arm_from_tracker = pose_from_config(registration.pose)
        self.marker_offset_m = np.array(registration.marker_offset_m)

    def switch_off(self) -> None:
        self._arm_from_tracker, self._samples = None, []

    def watch(self, time_s: float, body: TwinBody) -> None:
        """Call it once a tick."""
        if (pose := self._arm_from_tracker) is None:
            return
        for seen_s, point in self.sensor.see(time_s, time_s, body.marker(self.sensor.marker_m)):
            if time_s - seen_s < OLDEST_S:
                self._samples.append(TrackerSample(seen_s, pose[:3, :3] @ point + pose[:3, 3]))

    def take(self) -> list[TrackerSample]:
        samples, self._samples = self._samples, []
        return samples


class Twin(ClockedExecutor):
    """It starts straight, at the arm's home. `on_tick` is called after the body has moved."""

    arm: SimulatedArm
    tendons: SimulatedTendons
    tracker: SimulatedTracker

    def __init__(self, machine: Machine, body: TwinBody, sensor: TipSensor) -> None:
        super().__init__(machine, Obstacles(BuiltInBackend(machine, load_scene(None))))
        self.body, self.tracker = body, SimulatedTracker(sensor)
        self.arm = SimulatedArm(self.now, machine.arm)
        self.tendons = SimulatedTendons(self.now, machine.robot)
        self.on_tick: Callable[[], None] = lambda: None
        self.restart()

    def add(self, start_s: float, pulls_m: Array) -> None:
        self.tendons.add(start_s, pulls_m)

    def tick(self) -> None:
        super().tick()
        self._move_body(TICK_S)
        self.tracker.watch(self.now_s, self.body)
        self.on_tick()

    def glide_to(self, positions: Array) -> None:
        """Brings it there without the executor. The tendons keep to their speed limit."""
        start, machine = np.r_[self.arm.setpoint(), self.tendons.setpoint()], self.machine
        pull_m = np.abs(machine.split(positions - start)[1]).max()
        step_m = machine.robot.config.limits.tendon_speed_m_s * _GLIDE_STEP_S
        count = max(_LEAST_GLIDE_STEPS, int(np.ceil(pull_m / step_m)))
        for step in range(1, count + _SETTLING_STEPS + 1):
            joints, pulls_m = machine.split(start + min(step / count, 1) * (positions - start))
            self.arm.place(joints)
            self.tendons.place(pulls_m)
            self._move_body(_GLIDE_STEP_S)

    def register(self) -> None:
        """As `ftl register` does: the same poses and the same fit, with the errors they leave."""
        positions, points = [], []
        for pose in registering.poses(self.machine, self.controllers.measure()[0]):
            self.glide_to(pose)
            if len(seen := self._look()) >= _LEAST_SAMPLES:
                positions.append(np.r_[self.arm.positions, self.tendons.positions])
                points.append(np.median(seen, axis=0))
        self.glide_to(np.r_[self.arm.setpoint(), 0 * self.tendons.positions])
        rows = np.reshape(positions, (-1, len(self.machine.joint_names)))
        found = registering.register(self.machine, "tracker", rows, np.reshape(points, (-1, 3)))
        self.tracker.use(found.registration)

    def _look(self) -> list[Array]:
        """The sensor's own points of the resting marker."""
        sensor, since_s, seen = self.tracker.sensor, self.now_s, list[Array]()
        marker_m = self.body.marker(sensor.marker_m)
        for tick in range(1, _MOST_LOOK_TICKS + 1):
            self.now_s += TICK_S
            arrived = sensor.see(self.now_s, self.now_s, marker_m)
            seen += [point for seen_s, point in arrived if seen_s > since_s]
            if tick >= _LOOK_TICKS and len(seen) >= _LEAST_SAMPLES:
                break
        return seen

    def _move_body(self, elapsed_s: float) -> None:
        body, tendons = self.body, self.tendons
        base = self.machine.arm.base_poses(self.arm.positions[None])[0]
        body.advance(tendons.pulls_m, base, elapsed_s)
        load_spools(tendons.spools, body.stretch_m, body.stiffness_n_m)

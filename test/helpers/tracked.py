"""The scripted robot with a body that misses its model, and a tracker on its tip."""

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.execution.motion.controller import GoalStatus
from ftl_planner_ros.paths.polyline import distance_to_line, interpolate
from ftl_planner_ros.physics.tip_sensor import SensorSettings, TipSensor
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.robot.tendons import correction_easing
from ftl_planner_ros.tracking.samples import TrackerSample

from helpers.motions import MACHINE
from helpers.scripted import Scene

ROBOT = MACHINE.robot
USUAL = SensorSettings(rate_hz=50, noise_m=0.00025, delay_s=0.03, own_frame=False)
POOR = SensorSettings(rate_hz=10, noise_m=0.001, delay_s=0.15, own_frame=False)
_SERVO_LAG_S, _SPARE = 0.03, np.array([0.0004, -0.0003, -0.0005])  # the arm's standing error, m


class Rod:
    """Another wrong robot than the twin: a chain of arcs whose bending fades along each segment."""

    def __init__(self, seed, flaws=1.0):
        draw, pieces = np.random.default_rng(seed), 6
        gains = 1 + flaws * draw.choice([-1, 1], 3, p=[0.7, 0.3]) * draw.uniform(0.06, 0.16, 3)
        self._map = np.kron(np.diag(gains), np.eye(2)) + flaws * draw.normal(0, 0.04, (6, 6))
        self._set, self._sag = flaws * draw.normal(0, 0.04, 6), flaws * 0.03
        fading = np.exp(-flaws * draw.uniform(0.2, 0.5) * np.linspace(0, 1, pieces))
        self._shares, self._play_m = fading / fading.sum(), flaws * 0.00008
        self._lengths_m = np.repeat(ROBOT.config.segment_lengths_m, pieces) / pieces
        self._pulls_m, self.wall = np.zeros(9), lambda tip_m: tip_m

    def advance(self, pulls_m, base, _elapsed_s):
        self._pulls_m = self._pulls_m.clip(pulls_m - self._play_m, pulls_m + self._play_m)
        bends = self._map @ ROBOT.tendons.clarke(self._pulls_m) / 0.0045 + self._set
        bends = bends.reshape(3, 2) - self._sag * np.outer([1, 0.4, 0.05], base[2, :2])
        halves = (bends[:, None] * self._shares[:, None]).reshape(-1, 2) / 2
        turns = Rotation.from_rotvec(np.c_[-halves[:, 1], halves[:, 0], 0 * halves[:, 0]])
        frame, points = base[:3, :3], [base[:3, 3]]
        for turn, length_m in zip(turns.as_matrix(), self._lengths_m, strict=True):
            frame = frame @ turn
            points.append(points[-1] + length_m * frame[:, 2])
            frame = frame @ turn
        self._points = np.array(points)

    def marker(self, _offset_m):
        return self.wall(self._points[-1])

    def backbone(self, count):
        arcs_m = np.r_[0, self._lengths_m.cumsum()]
        return interpolate(np.linspace(0, arcs_m[-1], count), arcs_m, self._points)


def twin(seed):
    return TwinBody(ROBOT.config, seed)


class TrackedScene(Scene):
    """`truth` gets the phase, the depth and the true backbone at every fifth tick."""

    marker_offset_m, flaw = np.zeros(3), ""

    def __init__(self, folder, body, settings=USUAL, seed=0):
        self.body, self.sensor, self.tracker = body, TipSensor(settings, seed), self
        super().__init__(folder)
        self.truth, self.on_tick, self._samples, self._ticks = [], lambda: None, [], 0
        self.commands, self._easing = [], correction_easing(ROBOT.config)
        self._start_s, self._goal_m = None, np.zeros(9)
        self.tendons.setpoint = lambda: self.tendons.in_ticks(self._goal_m)

    def start_at(self, positions):
        self.arm.positions, self._goal_m = MACHINE.split(positions)
        self.tendons.positions = self._goal_m
        for _ in range(30):
            self.body.advance(self._goal_m, MACHINE.base_poses(positions[None])[0], 0.04)

    def take(self):
        samples, self._samples = self._samples, []
        return samples

    def tick(self):
        measured_m, tendons = self.tendons.positions, self.tendons
        following = tendons.status in (GoalStatus.SENT, GoalStatus.ACTIVE)
        super().tick()
        if tendons.active and following:
            if tendons.active.start_s != self._start_s:
                self._start_s = tendons.active.start_s
                self._easing.reset()
            self._goal_m = tendons.positions + self._easing.advance(0.01)
        tendons.positions = measured_m + (self._goal_m - measured_m) * 0.01 / _SERVO_LAG_S
        self.commands.append(np.r_[self.arm.positions, self._goal_m])
        base = MACHINE.arm.base_poses(self.arm.positions[None])[0]
        base[:3, 3] += _SPARE * (not isinstance(self.body, Rod) or self.body._sag > 0)
        self.body.advance(tendons.positions, base, 0.01)
        seen = self.sensor.see(self.now_s, self.now_s, self.body.marker(np.zeros(3)))
        self._samples += [TrackerSample(*item) for item in seen]
        self._ticks += 1
        if self._ticks % 5 == 0 and (progress := self.core.progress()):
            self.truth.append((progress.phase, progress.insertion_depth, self.body.backbone(61)))
        self.on_tick()

    def insert(self, trajectory, correct=True, **when):
        return self.do(lambda core: core.run(trajectory, True, correct), **when)

    def errors_mm(self, path, phase="follow"):
        """Of the tip, mean, worst and at last; and the inserted body's mean."""
        rows = [row for row in self.truth if row[0] == phase and row[1] > 0]
        tips_m = distance_to_line(np.array([backbone[-1] for *_, backbone in rows]), path)
        bodies_m = [
            distance_to_line(backbone[-1 - int(60 * depth_m / ROBOT.length_m) :], path).mean()
            for _, depth_m, backbone in rows
        ]
        end_m = np.linalg.norm(self.body.marker(np.zeros(3)) - path[-1])
        return 1e3 * np.array([tips_m.mean(), tips_m.max(), end_m, np.mean(bodies_m)])

    def add(self, start_s, pulls_m):
        if start_s == self._start_s:
            self._easing.target = pulls_m

"""The simulated servos with a physical robot on their tendons, and a tracker on its tip."""

import numpy as np
from geometry_msgs.msg import Point, Point32, PointStamped, PolygonStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Header

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.errors import InvalidOptionError, suggest
from ftl_planner_ros.physics import tip_sensor
from ftl_planner_ros.physics.model_body import ModelBody
from ftl_planner_ros.physics.spool import load_spools
from ftl_planner_ros.physics.tip_sensor import SensorSettings, TipSensor
from ftl_planner_ros.physics.twin_body import TwinBody
from ftl_planner_ros.ros.clock import now_s, steady_s
from ftl_planner_ros.ros.control.tracker import TIP
from ftl_planner_ros.ros.messages import to_seconds, to_time
from ftl_planner_ros.ros.parameters import Parameter
from ftl_planner_ros.ros.runtime import run
from ftl_planner_ros.servos import defaults
from ftl_planner_ros.servos.settings import metres_per_tick
from ftl_planner_ros.sim import servo_bus, sim_servos
from ftl_planner_ros.sim.twin_wall import TwinWall

PARAMETERS = sim_servos.PARAMETERS | {
    "seed": Parameter(0, "Decides how it differs from the robot file.", (0, 1_000_000)),
    "physics": Parameter(True, "If false, it matches the robot file's model."),
    "contact": Parameter(True, "If false, it passes through the wall of a goal's lumen."),
    "tracker_rate_hz": Parameter(SensorSettings.rate_hz, "Of the simulated tracker.", (1.0, 100.0)),
    "tracker_noise_m": Parameter(SensorSettings.noise_m, "Along each axis.", (0.0, 0.01)),
    "tracker_delay_s": Parameter(
        SensorSettings.delay_s, "From a sample's stamp until it is sent.", (0.0, 1.0)
    ),
    "tracker_own_frame": Parameter(True, "If false, it gives the tip itself in the arm's frame."),
}
TRACKER_FRAME = "tracker"
_FAULTS = {"hold", *(f"tracker_{name}" for name in tip_sensor.FAULTS), *servo_bus.FAULTS}
_SHAPE_POINTS, _SHAPE_PERIOD_S = 31, 0.045


class Twin(sim_servos.SimServos):
    """It steps with each of the arm's true states.

    `~/true_shape` and `~/wall_force` are for scoring and viewing. The force is the sum of the
    wall's normal forces in newtons, averaged since the message before.
    """

    def __init__(self) -> None:
        super().__init__("twin", PARAMETERS)
        found = self._found
        machine, seed = Machine.from_config(found["robot"]), found["seed"]
        self._arm, robot = machine.arm, machine.robot
        self._body = TwinBody(robot.config, seed) if found["physics"] else ModelBody(robot)
        names = ("rate_hz", "noise_m", "delay_s", "own_frame")
        self._sensor = TipSensor(SensorSettings(*(found[f"tracker_{n}"] for n in names)), seed)
        self._frame = TRACKER_FRAME if found["tracker_own_frame"] else self._arm.base_link
        self._tick_m = metres_per_tick(defaults.SPOOL_RADIUS_M)
        self._time_s = self._shown_s = steady_s()
        self._arm.base_poses(self._arm.home[None])  # loads its kernel
        self._tips = self.create_publisher(PointStamped, TIP, 10)
        self._shapes = self.create_publisher(PolygonStamped, "~/true_shape", 100)
        self._forces = self.create_publisher(Float64, "~/wall_force", 100)
        self._impulse_n_s = 0.0  # of the wall, since the truth was last published
        if found["contact"] and isinstance(self._body, TwinBody):
            TwinWall(self, self._body)
        self.create_subscription(JointState, "sim_arm/true_states", self._step, 1)

    def _step(self, arm: JointState) -> None:
        body, spools = self._body, [servo.spool for servo in self._bus.servos]
        time_s, stamp_s = steady_s(), to_seconds(arm.header.stamp) or now_s(self)
        pulls_m = ([spool.shaft_ticks for spool in spools] - self._start_ticks) * self._tick_m
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        body.advance(pulls_m, self._arm.base_poses(np.array([arm.position]))[0], elapsed_s)
        if isinstance(body, TwinBody):
            self._impulse_n_s += body.wall_force_n * elapsed_s
            load_spools(spools, body.stretch_m, body.stiffness_n_m)
        for seen_s, point in self._sensor.see(time_s, stamp_s, body.marker(self._sensor.marker_m)):
            (x, y, z), header = point.tolist(), Header(stamp=to_time(seen_s), frame_id=self._frame)
            self._tips.publish(PointStamped(header=header, point=Point(x=x, y=y, z=z)))
        if time_s > self._shown_s + _SHAPE_PERIOD_S:
            self._publish_body(stamp_s, self._impulse_n_s / (time_s - self._shown_s))
            self._shown_s, self._impulse_n_s = time_s, 0.0

    def _publish_body(self, stamp_s: float, force_n: float) -> None:
        if self._forces.get_subscription_count():
            self._forces.publish(Float64(data=force_n))
        if self._shapes.get_subscription_count():
            header = Header(stamp=to_time(stamp_s), frame_id=self._arm.base_link)
            shape = PolygonStamped(header=header)
            points_m = self._body.backbone(_SHAPE_POINTS).tolist()
            shape.polygon.points = [Point32(x=x, y=y, z=z) for x, y, z in points_m]
            self._shapes.publish(shape)

    def _fail(self, fault: str, index: int, amount: float) -> None:
        if fault not in _FAULTS:
            raise InvalidOptionError(f"Unknown fault '{fault}'. {suggest(fault, _FAULTS)}")
        if not abs(amount) < 1e9:
            raise InvalidOptionError("Give a finite amount.")
        if fault in ("none", "hold"):
            self._body.hold_tip(fault == "hold")
        if fault == "none" or fault.startswith("tracker_"):
            self._sensor.fail(fault.removeprefix("tracker_"), index, amount)
        if fault in servo_bus.FAULTS:
            super()._fail(fault, index, amount)


def main() -> None:
    run(Twin, real_time=True)

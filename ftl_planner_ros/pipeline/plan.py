"""The planner's result."""

from dataclasses import dataclass

from ftl_planner_ros.common import Array
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.poses import transform
from ftl_planner_ros.trajectory.trajectory import Trajectory


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """N steps from the entry to the target. Geometry is in the waypoints' frame, in metres."""

    robot_config: RobotConfig
    method: str
    waypoints: Array  # (n, 3), as given
    arm_from_frame: Array  # (4, 4): from the waypoints' frame to the arm's base
    q: Array  # (N, 2 segments) Clarke pairs, base segment first
    base: Array  # (N, 4, 4) poses of the robot's base
    backbones: Array  # (N, D + 1, 3), from base to tip
    depths_m: Array  # (N,) how far the tip has come
    deviations_m: Array  # (N,) the inserted body's largest distance from the path
    mean_deviation_m: float
    worst_deviation_m: float  # a bound for the whole inserted body at all times
    path_deviation_m: float  # of the tip's path from the waypoints' own
    stage_seconds: dict[str, float]
    clearance_m: float | None = None  # the body's least gap to the lumen, if one was given
    lumen: Lumen | None = None  # that wall, in the arm's frame
    ended_by: str = ""  # if the path was cut: length, reach, collision, deviation or lumen
    timed_out: bool = False  # whether the time limit left out tries that might have done better
    warnings: tuple[str, ...] = ()
    # The rest is None for a robot with no arm.
    trajectory: Trajectory | None = None
    step_times_s: Array | None = None  # (N,) when the trajectory reaches each step
    approach: Trajectory | None = None  # from the start state, if one was given and is outside

    def in_arm_frame(self, points: Array) -> Array:
        """Points of the waypoints' frame, such as `backbones`, in the arm's base frame."""
        return transform(self.arm_from_frame, points)

    def summary(self) -> str:
        """One line for people."""
        duration = f" in {self.trajectory.duration_s:.2f} s" if self.trajectory else ""
        off_path = f", tip within {1e3 * self.path_deviation_m:.2f} mm of the waypoints' path"
        start = f"from {1e3 * self.depths_m[0]:.1f} to " if self.depths_m[0] else ""
        gap = (
            ""
            if self.clearance_m is None
            else f", {1e3 * self.clearance_m:.2f} mm clear of the lumen"
        )
        return (
            f"{self.method}: {start}{1e3 * self.depths_m[-1]:.1f} mm{duration}, body deviation "
            f"{1e3 * self.mean_deviation_m:.2f} mm mean and {1e3 * self.worst_deviation_m:.2f} mm "
            f"worst{off_path if self.path_deviation_m else ''}{gap}."
        )

"""Clarke coordinates to tendon pulls and back."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.trajectory.easing import Easing


class Tendons:
    """Tendon i of segment s lies at psi = offset_s + 2 pi i / k, and passes all earlier segments.

    Its pull is (c_0 + ... + c_s) . (cos psi, sin psi), in metres from the straight pose.
    """

    def __init__(self, config: RobotConfig) -> None:
        segments, count = len(config.segment_lengths_m), config.tendons.per_segment
        offsets = np.array(config.tendons.segment_offsets_rad or [0.0] * segments)
        self.angles_rad = offsets[:, None] + 2 * np.pi * np.arange(count) / count
        self.names = tuple(f"tendon_{i + 1}" for i in range(segments * count))
        directions = np.stack([np.cos(self.angles_rad), np.sin(self.angles_rad)], axis=-1)
        passes = np.tril(np.ones((segments, segments)))
        pulls = np.einsum("sic,sk->sikc", directions, passes)
        self.pull_per_clarke = pulls.reshape(segments * count, 2 * segments)
        self._clarke_per_pull = np.linalg.pinv(self.pull_per_clarke)

    def pulls(self, q: Array) -> Array:
        """(..., tendons) pulls of (..., 2 segments) Clarke coordinates."""
        return q @ self.pull_per_clarke.T

    def clarke(self, pulls: Array) -> Array:
        """The nearest Clarke coordinates; a pull common to a segment's tendons drops out."""
        return pulls @ self._clarke_per_pull.T


def correction_easing(config: RobotConfig) -> Easing:
    limits = config.limits
    rates = limits.tendon_speed_m_s, limits.tendon_acceleration_m_s2, limits.tendon_jerk_m_s3
    return Easing(len(config.segment_lengths_m) * config.tendons.per_segment, *rates)

"""The executor's own look at the scene: a trajectory may have been planned for another."""

import numpy as np

from ftl_planner_ros.collision.checker import Checker
from ftl_planner_ros.execution.insertion import Insertion
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.trajectory.trajectory import Trajectory

# Two checks sample a curve differently. With this, what the planner has passed passes here.
_LEEWAY_M = 0.0005
_DEPTH_ERROR = 0.02  # the share by which the depth that joints imply may be short of the plan's


class Obstacles:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._checker = Checker(backend.machine, backend.scene, _LEEWAY_M)

    def check(self, trajectory: Trajectory, insertion: Insertion) -> None:
        """Raises a CollisionError, unless the trajectory is clear or only retraces the way in."""
        depths_m = insertion.depths_along(trajectory)
        exempt_m = (1 + _DEPTH_ERROR) * depths_m + self.backend.scene.entry_length_m
        found = self._checker.find(trajectory, exempt_m)
        if found and not insertion.is_retraced_by(trajectory):
            depth_m = np.interp(found.time_s, trajectory.times_s, depths_m)
            raise found.error(
                f"At {found.time_s:.2f} s, {1e3 * depth_m:.1f} mm deep",
                "Plan again with the executor's scene.",
            )

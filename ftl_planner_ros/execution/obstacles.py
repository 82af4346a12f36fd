"""The executor's own look at the scene: a trajectory may have been planned for another."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ftl_planner_ros.collision.checker import LEAST_MARGIN_M, Checker, Collision
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import CollisionError
from ftl_planner_ros.pipeline.approach import STANDOFF_ENTRY_LENGTHS, plan_approach
from ftl_planner_ros.pipeline.backend import Backend
from ftl_planner_ros.pipeline.entry import Entry
from ftl_planner_ros.pipeline.entry_zones import Zone
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.retiming import pause
from ftl_planner_ros.trajectory.trajectory import Trajectory

# Two checks sample a curve differently. With this, what the planner has passed passes here.
_LEEWAY_M = 0.0005
_DEPTH_ERROR = 0.02  # the share by which the depth that joints imply may be short of the plan's
_ADVICE = "Plan again with the executor's scene."


class Obstacles:
    """`depths_m` gives the depth at each point of a trajectory, since what is inside may touch.

    `entry` has the joints at the entry. The *live* scene is MoveIt's, where that is the back end.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend, self._machine, scene = backend, backend.machine, backend.scene
        self._entry_length_m = scene.entry_length_m
        self._checker = Checker(self._machine, scene, _LEEWAY_M)
        self._marginless = Checker(self._machine, scene, np.inf, least_m=LEAST_MARGIN_M)
        self._marginless_scene = self._marginless.without_self()
        self._worker = ThreadPoolExecutor(1)

    def refresh(self) -> None:
        """Looks at the live scene again."""
        self._backend.refresh()

    def plan_approach(
        self, start: Array, goal: Trajectory, limits: JointLimits, left: Entry | None
    ) -> Trajectory:
        """A clear way to the goal's start, which keeps out of the entry that the robot has left."""
        return plan_approach(self._backend, start, goal, limits, left)

    def check(self, planned: Trajectory, taken: Trajectory, depths_m: Array, entry: Array) -> None:
        """Raises a CollisionError unless a goal is clear, also with the correction it carries."""
        exempt_m = self._exempt_m(depths_m)
        found = self._checker.find(planned, exempt_m)
        found = found or self._backend.find_live_collision(planned, exempt_m, entry, _LEEWAY_M)
        if not found and taken is not planned:
            found = self.touched(taken, depths_m, itself=False)
        if found:
            depth_m = np.interp(found.time_s, planned.times_s, depths_m)
            raise found.error(f"At {found.time_s:.2f} s, {1e3 * depth_m:.1f} mm deep", _ADVICE)

    def check_free(self, move: Trajectory, left: Entry | None) -> None:
        """As in an approach, the tip may touch an obstacle only straight behind either end."""
        machine, entry_m = self._machine, self._entry_length_m
        tips_m = machine.tips(move.positions)
        near = np.linalg.norm(tips_m[:, None] - tips_m[[0, -1]], axis=2)
        exempt_m = entry_m * (near < (STANDOFF_ENTRY_LENGTHS + 0.5) * entry_m)
        # An end that touches nothing needs no allowance.
        ends = (pause(move.joint_names, move.positions[end]) for end in (0, -1))
        touching = [bool(self._find(end, np.zeros(2))) for end in ends]
        if found := self._find(move, (exempt_m * touching).max(axis=1)):
            raise found.error(f"At {found.time_s:.2f} s of the free move", _ADVICE)
        mouth_m = 2 * machine.robot.config.body_radius_m
        if left and Zone(left, mouth_m).is_entered(machine, move, leaving=True):
            raise CollisionError(
                "The free move would carry the robot into the entry that it has left. Move the arm "
                "away first or, if nothing is there, call executor/reset."
            )

    def touched(self, trajectory: Trajectory, depths_m: Array, itself: bool) -> Collision | None:
        """For a corrected motion, which may use up the margins: they are for the model's error.

        `itself` includes collisions of the machine with itself.
        """
        checker = self._marginless if itself else self._marginless_scene
        return checker.find(trajectory, self._exempt_m(depths_m))

    def touched_live(
        self, trajectory: Trajectory, depths_m: Array, entry: Array
    ) -> Future[Collision | None]:
        """The same for the live scene, in the background, since it may take longer than a tick."""
        exempt_m = self._exempt_m(depths_m)
        find = self._backend.find_live_collision
        return self._worker.submit(find, trajectory, exempt_m, entry, np.inf)

    def touched_at_rest(self, line: Trajectory, depths_m: Array, entry: Array) -> Collision | None:
        """Both of those for a small move of the arm. A resting robot can wait for the answer."""
        found = self.touched(line, depths_m, itself=False)
        return found or self.touched_live(line, depths_m, entry).result()

    def _exempt_m(self, depths_m: Array) -> Array:
        return (1 + _DEPTH_ERROR) * depths_m + self._entry_length_m

    def _find(self, curve: Trajectory, exempt_m: Array) -> Collision | None:
        return self._checker.find(curve, exempt_m) or self._backend.find_live_collision(
            curve, exempt_m, None, _LEEWAY_M
        )

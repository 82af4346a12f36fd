"""The back end that asks moveit_py. Import it through `backends`, which explains its absence."""

import atexit
import copy
import shutil
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import yaml
from moveit.core.planning_scene import PlanningScene
from moveit.core.robot_state import RobotState
from moveit.planning import MoveItPy, PlanRequestParameters
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from shape_msgs.msg import SolidPrimitive

from ftl_planner_ros.arm import ik
from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.collision.checker import Checker, Collision
from ftl_planner_ros.collision.scene import Scene
from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import ModelError
from ftl_planner_ros.robot.poses import make_poses
from ftl_planner_ros.ros.messages import poses_to_messages
from ftl_planner_ros.ros.moveit.model import (
    GROUP,
    UNIT_LINK,
    body_spheres,
    corners,
    moveit_parameters,
)
from ftl_planner_ros.trajectory.trajectory import Trajectory

_STEP_M = 0.004  # MoveIt checks states alone, so its shapes are padded by half of this
_MAX_JOINT_STEP_RAD = 0.25  # KDL starts afresh at random, and may succeed on another branch
_DETOURS = 3


class MoveItBackend:
    """The scene file and self-collisions are checked as ever; MoveIt's live scene is added."""

    def __init__(self, machine: Machine, scene: Scene, namespace: str = "") -> None:
        self.machine, self.scene = machine, scene
        self._checker = Checker(machine, scene)
        parameters = moveit_parameters(machine.arm, scene.margin_m + _STEP_M / 2)
        # A config_dict would be filed under the bare node name, which a namespace does not match.
        text = yaml.safe_dump({"/**": {"ros__parameters": parameters}})
        self.moveit = _start(text, namespace)
        self._model = self.moveit.get_robot_model()
        self._check_model()

    def follow(self, targets: Array, progress: Array, seed: Array, settle: bool) -> Array:
        """KDL has no second objective, so `progress` and `settle` change nothing."""
        arm, state = self.machine.arm, self._state(seed)
        rows: list[Array] = []
        for pose in poses_to_messages(targets @ np.linalg.inv(arm.flange_from_base)):
            if not state.set_from_ik(GROUP, pose, arm.config.flange_link, 0.0):
                break
            joints = np.array(state.get_joint_group_positions(GROUP))
            if rows and np.abs(joints - rows[-1]).max() > _MAX_JOINT_STEP_RAD:
                break
            rows.append(joints)
        solved = np.array(rows).reshape(-1, len(seed))
        # KDL stops at 1e-5, and a spline through such noise would have rough accelerations.
        reached = np.ascontiguousarray(targets[: len(solved)])
        return solved[: ik.correct(arm.placements, arm.bounds, reached, solved)]

    def find_collision(self, trajectory: Trajectory, exempt_m: Array) -> Collision | None:
        if found := self._checker.find(trajectory, exempt_m):
            return found
        scene = self._snapshot()
        for time_s in self._checker.sample_times(trajectory, exempt_m, _STEP_M):
            exempt = float(np.interp(time_s, trajectory.times_s, exempt_m))
            state = self._with_body(scene, trajectory.sample(time_s), exempt)
            if scene.is_state_colliding(state, GROUP, False):
                scene.is_state_colliding(state, GROUP, True)  # logs the pair; Python cannot read it
                other = "MoveIt's planning scene (its log names the pair)"
                needed_m = self.scene.margin_m + _STEP_M / 2
                return Collision(other, "the robot", float(time_s), None, needed_m)
        return None

    def detours(self, start: Array, goal: Array) -> Iterator[list[Array]]:
        """OMPL's paths for the arm. The tendons wait until it has arrived."""
        pulls, goal_joints = self.machine.split(start)[1], self.machine.split(goal)[0]
        for _ in range(_DETOURS):
            scene, component = self._snapshot(), self.moveit.get_planning_component(GROUP)
            component.set_start_state(robot_state=self._with_body(scene, start, 0.0))
            component.set_goal_state(robot_state=self._state(goal_joints))
            response = component.plan(
                single_plan_parameters=PlanRequestParameters(self.moveit, ""), planning_scene=scene
            )
            if not response:
                return
            found = response.trajectory
            path = np.array([found[k].get_joint_group_positions(GROUP) for k in range(len(found))])
            yield [np.append(joints, pulls) for joints in (*corners(path), goal_joints)]

    def _snapshot(self) -> PlanningScene:
        """A copy, so that the live scene is neither locked for long nor changed."""
        with self.moveit.get_planning_scene_monitor().read_only() as scene:
            return copy.copy(scene)

    def _with_body(self, scene: PlanningScene, positions: Array, exempt_m: float) -> RobotState:
        """The scene's state, with whatever is attached to it, at these positions."""
        centres, radius_m = body_spheres(self.machine, positions, exempt_m)
        sphere = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[max(radius_m, 1e-6)])
        body = CollisionObject(
            id="continuum_robot",
            operation=CollisionObject.ADD,  # replaces the last one
            primitives=[sphere] * len(centres),
            primitive_poses=poses_to_messages(
                make_poses(np.tile(np.eye(3), (len(centres), 1, 1)), centres)
            ),
        )
        body.header.frame_id = UNIT_LINK
        body.pose.orientation.w = 1.0
        attached = AttachedCollisionObject(
            link_name=UNIT_LINK, object=body, touch_links=[UNIT_LINK]
        )
        if not scene.process_attached_collision_object(attached):
            raise ModelError("MoveIt did not attach the continuum robot. Its log says why.")
        return self._state(self.machine.split(positions)[0], scene)

    def _state(self, joints: Array, scene: PlanningScene | None = None) -> RobotState:
        if scene is None:
            state = RobotState(self._model)
            state.set_to_default_values()
        else:
            state = copy.copy(scene.current_state)
        state.set_joint_group_positions(GROUP, np.array(joints, dtype=float))
        state.update()
        return state

    def _check_model(self) -> None:
        arm = self.machine.arm
        # An unknown group would crash MoveIt's IK.
        if self._model.has_joint_model_group(GROUP):
            names = tuple(self._model.get_joint_model_group(GROUP).active_joint_model_names)
            if names == arm.joint_names:
                state = self._state(arm.home)
                base = state.get_global_link_transform(UNIT_LINK)
                if np.allclose(base, arm.base_poses(arm.home[None])[0], rtol=0, atol=1e-6):
                    return
        raise ModelError(f"MoveIt reads {arm.urdf_path} as another arm. See its log.")


@cache  # destroying a MoveItPy shuts down rclcpp for the whole process
def _start(parameters: str, namespace: str) -> MoveItPy:
    if _start.cache_info().currsize:
        raise ModelError("MoveIt already runs here with other settings. Use another process.")
    # Every node that MoveIt makes later may read the file again.
    file = Path(tempfile.mkdtemp(prefix="ftl-moveit-"), "parameters.yaml")
    atexit.register(shutil.rmtree, file.parent, ignore_errors=True)
    file.write_text(parameters, encoding="utf-8")
    try:
        return MoveItPy(
            node_name="ftl_moveit", name_space=namespace, launch_params_filepaths=[str(file)]
        )
    except RuntimeError as error:
        raise ModelError(
            f"MoveIt did not start: {error}. Install ros-jazzy-moveit, with its OMPL planner."
        ) from error

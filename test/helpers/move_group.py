"""Upstream's own move_group. Like Franka's, its robot model has another root than ours."""

import numpy as np
import yaml
from geometry_msgs.msg import Point
from moveit_msgs.msg import CollisionObject, PlanningScene
from moveit_msgs.srv import ApplyPlanningScene
from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive

from ftl_planner_ros.bringup.specs import Program
from ftl_planner_ros.common import share_path

from helpers.motions import MACHINE

ROOT_BELOW_M = 0.3
_ROOT = f"""<link name="floor"/><joint name="stand" type="fixed"><parent link="floor"/>
<child link="fr3_link0"/><origin xyz="0 0 {ROOT_BELOW_M}"/></joint></robot>"""
_SRDF = """<robot name="fr3"><group name="arm"><chain base_link="fr3_link0" tip_link="fr3_link8"/>
</group></robot>"""


def move_group():
    settings = yaml.safe_load(share_path("config", "moveit", "moveit.yaml").read_text())
    parameters = {
        "robot_description": MACHINE.arm.urdf.replace("</robot>", _ROOT),
        "robot_description_semantic": _SRDF,
        "planning_pipelines": ["ompl"],
        "default_planning_pipeline": "ompl",
        "ompl": settings["ompl"],
        "allow_trajectory_execution": False,
    }
    return Program("moveit_ros_move_group", "move_group", parameters)


def ball_object(name, centre, radius_m, frame="fr3_link0"):
    item = CollisionObject(id=name, operation=CollisionObject.ADD)
    item.header.frame_id = frame
    item.primitives = [SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[radius_m])]
    item.primitive_poses = [type(item.pose)()]
    item.pose.position.x, item.pose.position.y, item.pose.position.z = map(float, centre)
    return item


def apply(graph, *objects, carried=()):
    """As rviz's planning panel publishes its scene."""
    scene = PlanningScene(is_diff=True)
    scene.robot_state.is_diff, scene.robot_state.attached_collision_objects = True, list(carried)
    scene.world.collision_objects = list(objects)
    request = ApplyPlanningScene.Request(scene=scene)
    assert graph.call(ApplyPlanningScene, "apply_planning_scene", request).success


def removal(name):
    return CollisionObject(id=name, operation=CollisionObject.REMOVE)


def slab_object(kind, face_m):
    """Wide and thin, with its near face at `face_m` and its axis along x."""
    item = ball_object(kind, face_m + np.array([0.01 * (kind not in ("mesh", "plane")), 0, 0]), 1.0)
    item.pose.orientation.y = item.pose.orientation.w = 0.5**0.5
    if kind == "mesh":
        corners = [Point(x=x, y=y) for x, y in ((-0.1, -0.1), (0.1, -0.1), (0.0, 0.1))]
        item.meshes = [Mesh(vertices=corners, triangles=[MeshTriangle(vertex_indices=[0, 1, 2])])]
        item.mesh_poses, item.primitives, item.primitive_poses = item.primitive_poses, [], []
    elif kind == "plane":
        item.planes = [Plane(coef=[0.0, 0.0, 2.0, 0.0])]
        item.plane_poses, item.primitives, item.primitive_poses = item.primitive_poses, [], []
    else:
        sizes_m = [0.2, 0.2, 0.02] if kind == "box" else [0.02, 0.1]
        item.primitives = [
            SolidPrimitive(type=getattr(SolidPrimitive, kind.upper()), dimensions=sizes_m)
        ]
    return item

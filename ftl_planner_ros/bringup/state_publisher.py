"""Upstream's robot_state_publisher, for a simulated arm."""

from ftl_planner_ros.bringup.specs import Program, find_program

NAME = "robot_state_publisher"
# tf's topics are global unless remapped. A simulation's frames must not reach a real robot's.
OWN_TF = ("--ros-args", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static", "--")


def has_state_publisher() -> bool:
    return find_program(NAME, NAME) is not None


def state_publisher(urdf: str) -> Program:
    return Program(NAME, NAME, {"robot_description": urdf}, arguments=OWN_TF)

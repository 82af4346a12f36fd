# Names, types and order of the fields are Jazzy's, so these are the same types on the wire.
cmake_minimum_required(VERSION 3.20)
project(control_msgs)

foreach(package ament_cmake rosidl_default_generators builtin_interfaces std_msgs trajectory_msgs)
  find_package(${package} REQUIRED)
endforeach()
rosidl_generate_interfaces(${PROJECT_NAME}
  action/FollowJointTrajectory.action msg/JointComponentTolerance.msg msg/JointTolerance.msg
  msg/JointTrajectoryControllerState.msg
  DEPENDENCIES builtin_interfaces std_msgs trajectory_msgs)
include(../repair_wheel_targets.cmake)
ament_package()

# Parameters for moveit_py. The planner adds the URDF with the actuation unit, the SRDF and the
# padding, all made from the robot file and the scene file. The group is always called "arm".
robot_description_kinematics:
  arm:
    kinematics_solver: kdl_kinematics_plugin/KDLKinematicsPlugin
    kinematics_solver_search_resolution: 0.005
    kinematics_solver_timeout: 0.005
# MoveItPy does not start without a pipeline, and does not read move_group's list.
planning_pipelines:
  pipeline_names: [ompl]
plan_request_params:
  planning_pipeline: ompl
  planner_id: RRTConnect
  planning_attempts: 1
  planning_time: 2.0
  max_velocity_scaling_factor: 1.0
  max_acceleration_scaling_factor: 1.0
# No response adapters: the planner times and checks the path itself.
ompl:
  planning_plugins: [ompl_interface/OMPLPlanner]
  request_adapters:
    - default_planning_request_adapters/ValidateWorkspaceBounds
    - default_planning_request_adapters/CheckStartStateBounds
    - default_planning_request_adapters/CheckStartStateCollision
  planner_configs:
    RRTConnect:
      type: geometric::RRTConnect
  arm:
    planner_configs: [RRTConnect]
    longest_valid_segment_fraction: 0.001

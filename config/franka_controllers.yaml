# For franka_bringup's launch file. The arm is driven by torque, since a trajectory controller on
# the position interface trips its reflexes. The gains are those of Franka's MoveIt configuration.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000
    thread_priority: 98
    overruns: {manage: false, print_warnings: false}
    joint_state_broadcaster: {type: joint_state_broadcaster/JointStateBroadcaster}
    franka_robot_state_broadcaster:
      type: franka_robot_state_broadcaster/FrankaRobotStateBroadcaster
    fr3_arm_controller: {type: joint_trajectory_controller/JointTrajectoryController}

/**/fr3_arm_controller:
  ros__parameters:
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    interpolate_from_desired_state: true  # or a loaded arm would sink at each new goal
    action_monitor_rate: 100.0  # at the default of 20, news of an abort would take up to 50 ms
    gains:
      fr3_joint1: {p: 600.0, d: 30.0}
      fr3_joint2: {p: 600.0, d: 30.0}
      fr3_joint3: {p: 600.0, d: 30.0}
      fr3_joint4: {p: 600.0, d: 30.0}
      fr3_joint5: {p: 250.0, d: 10.0}
      fr3_joint6: {p: 150.0, d: 10.0}
      fr3_joint7: {p: 50.0, d: 5.0}

# Copy this file, make it true for your robot, and launch with settings:=YOUR_COPY.
# The serial port is the launch argument `port`; docs/hardware.md shows how to find the rest.
/**/tendon_driver:
  ros__parameters:
    baud_rate: 1000000
    ids: [1, 2, 3, 4, 5, 6, 7, 8, 9]  # of tendon_1 to tendon_9
    directions: [1, 1, 1, 1, 1, 1, 1, 1, 1]  # 1 where a positive jog pulls, else -1
    spool_radius_m: 0.01
    max_load: 0.5
    slack_load: 0.04
    position_p_gain: 2000  # lower it if a servo hums
    position_i_gain: 4000

/**/executor:
  ros__parameters:
    approach_speed: 0.1
    tip_tolerance_m: 0.01

# The arm stops by reflex above these. They are libfranka's example values: set the lowest that
# your motions allow. Even so they are far above what the continuum robot can bear.
/**/franka_setup:
  ros__parameters:
    collision_torques_nm: [20.0, 20.0, 18.0, 18.0, 16.0, 14.0, 12.0]
    collision_wrench: [20.0, 20.0, 20.0, 25.0, 25.0, 25.0]

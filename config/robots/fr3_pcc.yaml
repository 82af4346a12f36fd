# A three-segment tendon-driven robot, modelled as constant-curvature arcs, on a Franka FR3.
version: 1
name: fr3_pcc
segment_lengths_m: [0.060, 0.0625, 0.064]
body_radius_m: 0.0055
model: {name: pcc}
symmetry: continuous
tendons:
  radius_m: 0.0045
  per_segment: 3
  segment_offsets_rad: [0.0, 0.5235987755982988, 1.0471975511965976]
limits:
  bend_rad: 1.75
  tendon_travel_m: 0.015
  tendon_speed_m_s: 0.02
# Without these, `linear` and `clustered` swing the base further than the arm can follow.
search:
  base_translation_weight: 0.05
  base_rotation_weight_m_rad: 0.005
arm:
  urdf: fr3
  flange_link: fr3_link8
  mount:
    xyz_m: [0.09231, -0.09231, 0.075]
    rpy_rad: [0.0, -1.5707963267948966, 2.356194490192345]
  # An estimate: a box for nine servos, from the flange to the robot's base. Measure yours.
  actuation_unit:
    size_m: [0.13, 0.12, 0.19]
    pose: {xyz_m: [-0.01, 0.0, -0.095]}  # in the robot's base frame
  never_colliding:  # as in Franka's SRDF
    - [fr3_link0, fr3_link2]
    - [fr3_link1, fr3_link3]
    - [fr3_link2, fr3_link4]
    - [fr3_link3, fr3_link5]
    - [fr3_link4, fr3_link6]
    - [fr3_link5, fr3_link7]
  home_rad: [0.0, -0.7853981634, 0.0, -2.3561944902, 0.0, 1.5707963268, 0.7853981634]
  # What Franka's MoveIt configuration plans with. The arm's own limit is 10 on every joint.
  acceleration_rad_s2: [3.75, 1.875, 2.5, 3.125, 3.75, 5.0, 5.0]
  jerk_rad_s3: [5000, 5000, 5000, 5000, 5000, 5000, 5000]
  braking:
    lower_rad: [-2.7501, -1.7918, -2.9065, -3.0481, -2.8101, 0.54092, -3.0196]
    upper_rad: [2.7501, 1.7918, 2.9065, -0.1458, 2.8101, 4.5205, 3.0196]
    gain_rad_s2: [12.0, 5.17, 7.0, 8.0, 34.0, 11.0, 34.0]
    offset_rad_s: [0.301, 0.201, 0.201, 0.301, 0.351, 0.351, 0.351]  # with libfranka's margin

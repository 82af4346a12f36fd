# The robot of fr3_pcc on a Franka Emika Panda.
version: 1
extends: fr3_pcc
name: panda_pcc
arm:
  urdf: panda
  flange_link: panda_link8
  never_colliding:  # as in Franka's SRDF
    - [panda_link0, panda_link2]
    - [panda_link1, panda_link3]
    - [panda_link2, panda_link4]
    - [panda_link3, panda_link5]
    - [panda_link4, panda_link6]
    - [panda_link5, panda_link7]
  jerk_rad_s3: [7500, 3750, 5000, 6250, 7500, 10000, 10000]
  braking: null

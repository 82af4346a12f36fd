# The robot of fr3_pcc on a Franka Emika Panda.
version: 1
extends: fr3_pcc
name: panda_pcc
arm:
  urdf: panda
  flange_link: panda_link8
  jerk_rad_s3: [7500, 3750, 5000, 6250, 7500, 10000, 10000]
  braking: null

# The robot of fr3_pcc with a pseudo-rigid-body model. The values were identified for the
# "ftdcr_v4" robot by the Continuum Robotics Laboratory, University of Toronto.
version: 1
extends: fr3_pcc
name: fr3_prb
model:
  name: prb
  parameters:
    links: 30
    bending_stiffness_n_m2: 0.002454  # a rod of 1 mm diameter and 50 GPa
    tendon_stiffness_n_m: 7000.0
    pretension_n: [0.0006, 1.1605, 3.8747]
    tendon_angle_errors_rad:
      [0.0092, 0.1303, -0.1395, 0.1411, -0.1228, -0.0183, -0.1351, 0.0243, 0.1108]
symmetry: discrete
tendons:
  segment_offsets_rad: [-3.0589, -2.5615, -2.0506]

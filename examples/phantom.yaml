# A table, a block to enter at (0.60, 0, 0.45) m, and two things to keep clear of.
version: 1
obstacles:
  table:
    box: {size_m: [1.2, 1.0, 0.04]}
    pose: {xyz_m: [0.3, 0.0, -0.02]}
  phantom:
    box: {size_m: [0.17, 0.2, 0.13]}
    pose: {xyz_m: [0.69, 0.0, 0.43]}
  stand:
    cylinder: {radius_m: 0.025, length_m: 0.365}
    pose: {xyz_m: [0.69, 0.0, 0.1825]}
  nerve:
    sphere: {radius_m: 0.012}
    pose: {xyz_m: [0.745, -0.07, 0.4]}
    keep_out: true

# The table that the arm stands on, with its top at z = 0. Poses are in the arm's base frame.
version: 1
margin_m: 0.005
obstacles:
  table:
    box: {size_m: [2.4, 2.4, 0.05]}
    pose: {xyz_m: [0.0, 0.0, -0.025]}
    keep_out: true  # no path leads into it, so the inserted part must avoid it too

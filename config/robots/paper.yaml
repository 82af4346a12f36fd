# The robot of the paper's simulations: three constant-curvature segments of unit length, no arm.
version: 1
name: paper
segment_lengths_m: [1.0, 1.0, 1.0]
model: {name: pcc}
symmetry: continuous
tendons:
  radius_m: 0.2
limits:
  bend_rad: 2.4748737341529163  # the corner of the library's box
library:
  size: 20000
  clarke_bound_m: 0.35

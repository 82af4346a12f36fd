# A two-segment robot with a model of its own, on the FR3. Put this folder on PYTHONPATH.
version: 1
extends: fr3_pcc
name: two_segments
segment_lengths_m: [0.09, 0.09]
backbone_intervals: 40
model:
  name: tapered_model:TaperedModel
  parameters: {taper: 0.3}
symmetry: continuous
tendons:
  segment_offsets_rad: [0.0, 1.0471975512]
library:
  size: 3000

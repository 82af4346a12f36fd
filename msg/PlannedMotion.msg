# A plan, for display. The executor's has only `positions`, `approach` and `lumen`. Units are SI.
std_msgs/Header header              # the arm's base frame
geometry_msgs/Point[] tip_path
geometry_msgs/Pose[] base_poses     # one for each step
float64[] clarke                    # for each step, a pair for each segment, base segment first
float64[] step_times                # when the trajectory reaches each step; empty without an arm
geometry_msgs/Point[] waypoints     # thinned to 300 at most
float64[] lumen_radius              # at each of those; empty if none was given
float64[] positions                 # for each step, the arm's joints and the tendons' pulls
float64[] approach                  # the same, at even times along the approach
Lumen lumen                         # the wall; empty without one

# The planner's latest plan, for display. Units are SI.
std_msgs/Header header              # the arm's base frame
geometry_msgs/Point[] tip_path
geometry_msgs/Pose[] base_poses     # one for each step
float64[] clarke                    # for each step, a pair for each segment, base segment first
float64[] step_times                # when the trajectory reaches each step; empty without an arm

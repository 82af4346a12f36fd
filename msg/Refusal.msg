# A refused request, and where it failed, for display. Units are SI. What is not known is empty.
std_msgs/Header header              # the arm's base frame
string message
geometry_msgs/Point[] waypoints     # thinned to 300 at most
float64[] lumen_radius              # at each of those
geometry_msgs/Point[<=1] place
geometry_msgs/Point[] backbone      # of the robot at that moment, base first
float64[] arm_joints                # at that moment
string[<=2] pair                    # that would collide
Lumen lumen                         # the wall of the refused request or goal, if it had one
string code                         # the name of the result code, such as OUTSIDE_LUMEN
bool from_executor                  # a goal was refused or ended early; if false, a request was

# The executor's sign of life. If the next one is late, the tendon driver stops both halves.
float64 timeout                     # seconds until the next one is late; 0 while nothing moves
string arm_controller

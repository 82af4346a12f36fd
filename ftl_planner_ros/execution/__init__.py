"""Running a trajectory on two halves in step, and stopping them. Imports no ROS."""

"""The ROS plumbing of a moving robot."""

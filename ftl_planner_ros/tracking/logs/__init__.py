"""What a run's log tells, without ROS."""

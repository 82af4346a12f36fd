"""The Dynamixel bus and the tendons on it. Imports no ROS."""

"""Thin ROS 2 nodes: convert a message, call the maths, turn an exception into a code."""

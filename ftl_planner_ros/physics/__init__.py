"""How the simulated hardware behaves, with no ROS."""

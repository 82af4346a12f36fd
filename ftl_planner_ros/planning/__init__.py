"""From a path to the robot's shape at each base pose."""

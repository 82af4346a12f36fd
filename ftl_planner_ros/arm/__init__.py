"""The kinematics of the arm with the robot on it."""

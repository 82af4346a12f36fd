"""Moving the robot: its two controllers, kept in step."""

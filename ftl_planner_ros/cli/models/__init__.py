"""The commands that work on a robot's model."""

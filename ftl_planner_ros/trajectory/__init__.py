"""A joint trajectory, with the rules that it must keep."""

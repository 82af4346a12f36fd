"""Running a plan on simulated robots, with no nodes."""

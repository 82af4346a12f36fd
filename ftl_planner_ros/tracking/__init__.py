"""Learning from a tracker how the real robot differs from its model."""

"""The continuum robot's description."""

"""The robot: its configuration file, forward models, tendons and symmetry."""

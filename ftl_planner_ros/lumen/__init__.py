"""The wall that travels with a plan."""

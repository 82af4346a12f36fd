"""The path that the tip is to take."""

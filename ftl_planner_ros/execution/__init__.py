"""The executor's decisions."""

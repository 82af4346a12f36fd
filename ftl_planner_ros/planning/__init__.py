"""From a path to Clarke coordinates and base poses."""

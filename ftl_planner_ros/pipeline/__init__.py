"""From base poses to a checked `Plan`."""

"""From base poses to a timed, checked joint trajectory."""

"""The paper's method: searching a library at each waypoint."""

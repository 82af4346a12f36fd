"""One thin file for each node, the public client's included."""

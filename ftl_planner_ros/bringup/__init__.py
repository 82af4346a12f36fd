"""Starting the nodes that make a system."""

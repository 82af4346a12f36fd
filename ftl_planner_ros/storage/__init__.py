"""Safe access to files of any kind."""

"""Reading and writing files safely: text, YAML and archives. Knows nothing of robots."""

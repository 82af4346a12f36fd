"""Reading a path from the files that people bring. `read.py` is the way in."""

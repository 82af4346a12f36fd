"""Building, clustering and storing shapes."""

"""Precomputed shapes."""

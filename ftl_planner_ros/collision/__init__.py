"""Proving a curve clear of a scene."""

"""Fitting the PRB model to a recording."""

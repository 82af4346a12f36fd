"""Fitting the PRB model to a recording of tendon pulls and measured tips."""

"""Simulated hardware behind the real protocols."""

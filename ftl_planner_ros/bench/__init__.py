"""Benchmarks. Each reports speed as a ratio measured within one run."""

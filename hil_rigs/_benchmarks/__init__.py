"""Benchmarks. Each runs with `python -m`, and prints the figures that the manual holds."""

"""Simulated vehicles, their truth, and what their sensors and receivers say."""

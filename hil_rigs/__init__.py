"""Simulated vehicles, virtual ports and examples. Its public face is its commands."""

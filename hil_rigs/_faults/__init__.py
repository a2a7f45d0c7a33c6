"""Declared faults, applied to input on its way to the core."""

"""Clocks: the offset between two, and stamps that never go back."""

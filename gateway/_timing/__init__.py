"""Clocks: the offset between two files, and stamps that never go back."""

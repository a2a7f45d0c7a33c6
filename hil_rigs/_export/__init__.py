"""A configuration as a self-contained folder of C."""

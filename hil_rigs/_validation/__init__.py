"""Evidence that the C which flies does what the bench saw."""

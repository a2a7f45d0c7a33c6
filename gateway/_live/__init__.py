"""The daemon: the core, between real ports and a real clock."""

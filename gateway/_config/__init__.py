"""From a TOML file to everything that a run needs."""

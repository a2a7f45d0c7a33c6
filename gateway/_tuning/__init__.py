"""A first configuration, and a better one from a recording."""

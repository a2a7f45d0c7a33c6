"""The gateway's errors."""

from ckernels import HilgateError


class ConfigError(HilgateError):
    """A configuration has mistakes. The message has a line for each, with its place and cure."""


class RunError(HilgateError):
    """A run cannot go on because of its input, a port, or its results folder."""

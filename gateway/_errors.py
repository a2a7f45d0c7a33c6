"""The gateway's errors."""

from ckernels import HilgateError


class ConfigError(HilgateError):
    """Mistakes in a configuration, one on each line."""


class RunError(HilgateError):
    """Input, a port or a results folder that a run cannot go on with."""

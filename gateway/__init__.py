"""hilgate's daemon and replay. Only the names listed here are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway._api import replay, replay_recording, run
    from gateway._errors import ConfigError, RunError

__all__ = ["ConfigError", "RunError", "replay", "replay_recording", "run"]


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "gateway._errors" if name.endswith("Error") else "gateway._api"
    return getattr(importlib.import_module(home), name)

"""Simulated vehicles, faults, rigs and campaigns. Only the names listed here are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil_rigs._rig.rig import Rig, RigAbsentError, Trace

__all__ = ["Rig", "RigAbsentError", "Trace"]


def __getattr__(name: str) -> Any:
    # Late, so that the command line and pytest start without numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("hil_rigs._rig.rig"), name)

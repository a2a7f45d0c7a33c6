"""The compiled loops of `host/`, and the export's own readers of input from `c/input/`."""

import importlib
from typing import Any

_module = importlib.import_module("firmware_iface._loops")
ffi: Any = _module.ffi
lib: Any = _module.lib


def pointer(ctype: str, buffer: object) -> Any:
    """Into bytes or a contiguous array, which it keeps alive."""
    return ffi.from_buffer(f"{ctype}[]", buffer)


class Pool:
    """Keeps alive what C structs point to."""

    def __init__(self) -> None:
        self._held: list[Any] = []

    def array(self, ctype: str, items: list[Any] | bytes) -> Any:
        self._held.append(ffi.new(f"{ctype}[]", items))
        return self._held[-1]

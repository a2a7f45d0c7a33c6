"""Where the live view listens."""

import errno
import importlib
import ipaddress
import os
import re
import socket

from gateway._errors import RunError

LOOPBACK = "127.0.0.1"


def listen_at(address: str) -> socket.socket:
    """Takes `[HOST:]PORT`. A view that cannot work is refused before the run touches a file."""
    match = re.fullmatch(r"(?:ws://)?(?:\[([^]]+)\]:|([^:]+):)?([0-9]{1,5})/?", address)
    if not match or int(match[3]) > 0xFFFF:
        raise RunError(f"--view-at {address}: is no address; write it as 8765 or {LOOPBACK}:8765")
    try:
        importlib.import_module("foxglove")
    except ImportError as error:
        raise RunError("--view needs 'pip install hilgate[view]'") from error
    host, port = match[1] or match[2] or LOOPBACK, int(match[3])
    family = socket.AF_INET6 if match[1] else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # The second is for a name that cannot be encoded.
        number = getattr(error, "errno", None) or errno.EINVAL
        why = os.strerror(number) if number > 0 else "There is no such host"
        cure = "give --view-at a free port, and an address of this computer"
        raise RunError(f"the view cannot listen at {host}:{port}: {why}; {cure}") from error


def invitation(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    url = f"ws://[{host}]:{port}" if ":" in host else f"ws://{host}:{port}"
    warning = "; anyone who can reach it can watch" * (not ipaddress.ip_address(host).is_loopback)
    return f"open {url} in Foxglove or PlotJuggler{warning}"

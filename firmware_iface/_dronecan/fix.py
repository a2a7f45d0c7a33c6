"""A receiver's Fix2."""

from firmware_iface._dronecan.transfers import MessageType
from firmware_iface._host import ffi, lib
from firmware_iface._routes import Route
from firmware_iface._serial.epochs import Epoch

FIX2 = MessageType(1063, 0xCA41E7000F37435F)
_BYTES_READ = 120  # To the end of the largest covariance.


def fix2_route(node: int | None) -> Route:
    return FIX2.route("Fix2", node, _BYTES_READ)


def read_fix2(payload: bytes, time_us: int) -> Epoch | None:
    """None if it is too short."""
    epoch = ffi.new("hg_epoch *")
    return Epoch.of(epoch) if lib.hg_read_fix2(payload, len(payload), epoch, time_us) else None

"""hilgate's wire and file formats. Only the names listed here are public."""

from firmware_iface._crc import frame_crc
from firmware_iface._errors import FormatError

__all__ = ["FormatError", "frame_crc"]

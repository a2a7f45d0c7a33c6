"""What the packages above need for users' files: reading, errors, tables and units."""

from firmware_iface._errors import FormatError, LinkError, suggest
from firmware_iface._files import open_binary, read_head, read_lines, read_text, refuse_bomb
from firmware_iface._kinds import kind_of, misfit
from firmware_iface._skips import Skips
from firmware_iface._table import Format, RowFormatter
from firmware_iface._units import conversion, plain_unit

__all__ = [
    "Format",
    "FormatError",
    "LinkError",
    "RowFormatter",
    "Skips",
    "conversion",
    "kind_of",
    "misfit",
    "open_binary",
    "plain_unit",
    "read_head",
    "read_lines",
    "read_text",
    "refuse_bomb",
    "suggest",
]

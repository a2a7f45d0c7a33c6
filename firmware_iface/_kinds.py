"""Names a file by its first bytes, for a command that was given the wrong one."""

import re
from pathlib import Path
from typing import NamedTuple

from firmware_iface._files import read_head, wide_encoding


class Kind(NamedTuple):
    form: str
    name: str
    cure: str

    @property
    def is_database(self) -> bool:
        return self.cure == _DATABASE


_DATABASE = "give it to `hilgate init`, or as a bus's dbc"
_IMPORT = "convert it with `hilgate import`"
_UNPACK = "unpack it first"
_AS_ASC = "export it as ASC or candump with the tool that wrote it"
_OTHER = "check the path"
_KINDS = [
    (rb"\A\s*\Z", Kind("empty", "empty", "check that it was saved whole")),
    (rb"\AULog\x01\x12\x35", Kind("ulog", "a PX4 flight log", _IMPORT)),
    (rb"\xa3\x95\x80\x80\x59FMT", Kind("dataflash", "an ArduPilot flight log", _IMPORT)),
    (rb"(?m)^FMT, ?128, ?89, ?FMT", Kind("dataflash text", "an ArduPilot flight log", _IMPORT)),
    (
        rb"(?s)\A\x00[\x04-\x07].{6}[\xfd\xfe]",
        Kind("tlog", "a MAVLink telemetry log", "import the autopilot's own log instead"),
    ),
    (rb"\A\x89MCAP", Kind("mcap", "an MCAP recording", "give it to `hilgate replay` alone")),
    (rb"\A#ROSBAG", Kind("bag", "a ROS bag", "export its CAN frames as candump")),
    (rb"\A(\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n)", Kind("pcap", "a packet capture", _AS_ASC)),
    (rb"\A(LOGG|MDF     |UnFinMF )", Kind("can", "a CAN log", "give it as --can")),
    (
        rb"(?s)\APK\x03\x04.*(\[Content_Types|xl/|spreadsheet)",
        Kind("xlsx", "a spreadsheet", "save it as CSV"),
    ),
    (
        rb"\A(PK\x03\x04|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd)",
        Kind("zip", "an archive", _UNPACK),
    ),
    (rb"(?s)\A.{257}ustar", Kind("tar", "an archive", _UNPACK)),
    (rb"\A%PDF", Kind("pdf", "a PDF", _OTHER)),
    (
        rb"\Aversion https://git-lfs",
        Kind("lfs", "a Git LFS pointer", "fetch it with `git lfs pull`"),
    ),
    (rb"<(\w+:)?NetworkDefinition\b", Kind("kcd", "a KCD database", _DATABASE)),
    (rb"<(\w+:)?AUTOSAR\b", Kind("arxml", "an ARXML database", _DATABASE)),
    (rb"(?m)^\s*FormatVersion=\d", Kind("sym", "a SYM database", _DATABASE)),
    (rb'(?m)^\s*(VERSION\s+"|BU_\s*:|BO_ \d+ )', Kind("dbc", "a DBC database", _DATABASE)),
    (
        rb"(?i)<(gpx|kml)\b",
        Kind("track", "a GPX or KML track", "give the receiver's own NMEA or UBX"),
    ),
    (rb"(?i)<!doctype html|<html\b", Kind("html", "a web page", "download the file itself")),
    (
        rb"(?m)^\s*\[(filter|buses\.\w+)\]",
        Kind("toml", "a configuration", "give it to `hilgate check`"),
    ),
    (rb"Kvaser Memorator", Kind("kvaser", "a Kvaser text log", _AS_ASC)),
    (rb"\(\d+\.\d+\)\s+\S+\s+[0-9A-F]{3,8}#", Kind("can", "a CAN log", "give it as --can")),
    (
        rb"\$[A-Z]{5},[ -~]*\*[0-9A-F]{2}|\xb5\x62\x01",
        Kind("serial", "a receiver's capture", "give it as --fixes"),
    ),
]


def kind_of(head: bytes) -> Kind | None:
    if encoding := wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    return next((kind for mark, kind in _KINDS if re.search(mark, head[:4096])), None)


def misfit(path: Path, *wanted: str) -> str | None:
    """What the file is and what to do with it, unless that is unknown or one of these forms."""
    kind = kind_of(read_head(path))
    return f"is {kind.name}; {kind.cure}" if kind and kind.form not in wanted else None

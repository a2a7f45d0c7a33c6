"""PEAK's TRC, versions 1.0 to 2.1."""

import re

from firmware_iface._canlog.parser import LineParser, payload, to_microseconds
from firmware_iface._frame import ERROR, FD_LENGTHS, Frame, frame_key

# In the letters of version 2: Number, Offset, Type, Bus, Id, direction, Reserved, Length or
# length, Data. Version 1 has its direction where version 2 has its type.
_COLUMNS = {"1.0": "NOILD", "1.1": "NOTILD", "1.2": "NOBTILD", "1.3": "NOBTIRLD", "2.0": "NOTIdlD"}
_CLASSIC_TYPES = ("Rx", "Tx", "DT", "RR")
_FD_TYPES = ("FD", "FB", "FE", "BI")
_ERROR_TYPES = ("Error", "ER")
_BUS_STATUS_ID = "FFFFFFFF"
_DAYS_BEFORE_1970 = 25_569


class TrcParser(LineParser):
    def __init__(self) -> None:
        self._start_us = 0
        self._columns = _COLUMNS["1.0"]

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(re.match(r"\s*(;\$FILEVERSION=|\d+\)\s+\d+\s+[0-9A-F]{4,8}\s+\d\s)", line))

    def parse(self, line: str) -> Frame | None:
        if line.lstrip().startswith(";"):
            self._parse_heading(*line.strip().partition("=")[::2])
            return None
        words = line.split()
        cell = dict(zip(self._columns, words, strict=False))
        time_us = self._start_us + to_microseconds(cell["O"], 1e3)
        kind = cell["T"] if "T" in self._columns else "DT"
        if kind in _ERROR_TYPES:
            return Frame(time_us, int(cell.get("B", 1)) - 1, ERROR, b"")
        if kind in ("Warng", "ST", "EC", "EV") or cell["I"] == _BUS_STATUS_ID:
            return None
        if kind not in _CLASSIC_TYPES + _FD_TYPES:
            raise ValueError("not a type of frame")
        remote = kind == "RR" or cell.get("D") == "RTR"
        length = int(cell["l"]) if "l" in cell else FD_LENGTHS[int(cell["L"])]
        if kind in _CLASSIC_TYPES:
            length = 0 if remote else min(length, 8)
        key = frame_key(int(cell["I"], 16), len(cell["I"]) > 4, remote)
        data = payload(words[len(self._columns) - 1 :], length)
        return Frame(time_us, int(cell.get("B", 1)) - 1, key, data)

    def _parse_heading(self, name: str, value: str) -> None:
        if name == ";$FILEVERSION":
            self._columns = _COLUMNS.get(value, self._columns)
        elif name == ";$COLUMNS":
            self._columns = re.sub(r"\W", "", value)
        elif name == ";$STARTTIME":
            days = float(value.replace(",", ".")) - _DAYS_BEFORE_1970
            self._start_us = to_microseconds(repr(days), 86_400e6)

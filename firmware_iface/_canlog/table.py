"""The CSV of python-can, SavvyCAN and CANedge, also as a spreadsheet saves them again."""

import base64
import csv
import re

from firmware_iface._canlog.parser import LineParser, UnreadLine, to_microseconds
from firmware_iface._frame import ERROR, Frame, frame_key

_PYTHON_CAN = {"timestamp", "arbitrationid", "extended", "data"}
_SAVVYCAN = {"timestamp", "id", "extended", "len", "d1"}
_CANEDGE = {"timestampepoch", "id", "ide", "databytes"}
_TRUTH = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


_POINT_ZERO = re.compile(r"[.,]0+$")


def _whole(cell: str, base: int = 10) -> int:
    return int(_POINT_ZERO.sub("", cell), base)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    except csv.Error as error:
        raise ValueError(str(error)) from error


def _header(line: str) -> tuple[str, list[str]] | None:
    if not re.search(r"(?i)extended|data[\s_-]?bytes", line):
        return None
    for delimiter in ",;\t|":
        names = [re.sub(r"[\s_-]", "", cell).lower() for cell in _cells(line, delimiter)]
        if any(set(names) >= kind for kind in (_PYTHON_CAN, _SAVVYCAN, _CANEDGE)):
            return delimiter, names
    return None


class TableParser(LineParser):
    def __init__(self) -> None:
        self._delimiter = ","
        self._names: list[str] = []

    @staticmethod
    def recognises(line: str) -> bool:
        return _header(line) is not None

    def parse(self, line: str) -> Frame | None:
        if header := _header(line):
            self._delimiter, self._names = header
            return None
        if not line.strip(',;\t" ') or line.startswith(("#", "sep=")):
            return None
        cell = dict(zip(self._names, _cells(line, self._delimiter), strict=False))
        if "databytes" in self._names:
            return self._canedge(cell)
        return self._python_can(cell) if "data" in self._names else self._savvycan(cell)

    @staticmethod
    def _python_can(cell: dict[str, str]) -> Frame:
        time_us = to_microseconds(cell["timestamp"])
        if _TRUTH[cell.get("error", "0").lower()]:
            return Frame(time_us, None, ERROR, b"")
        remote = _TRUTH[cell.get("remote", "0").lower()]
        data = base64.b64decode(cell["data"], validate=True)
        if not remote and len(data) < float(cell.get("dlc", "0").replace(",", ".")):
            raise ValueError("the line is cut")
        key = frame_key(int(cell["arbitrationid"], 16), _TRUTH[cell["extended"].lower()], remote)
        return Frame(time_us, None, key, data)

    @staticmethod
    def _savvycan(cell: dict[str, str]) -> Frame:
        stamp = cell["timestamp"]
        if re.fullmatch(r"\d{1,3}([.,'\s])\d{3}(\1\d{3})+", stamp):
            stamp = re.sub(r"\D", "", stamp)
        if not cell["len"].isdigit():
            stamp = _POINT_ZERO.sub("", stamp)
        # Whole microseconds, unless it was told to write seconds.
        time_us = to_microseconds(stamp, 1 if stamp.lstrip("-").isdigit() else 1e6)
        key = frame_key(_whole(cell["id"], 16), _TRUTH[cell["extended"].lower()])
        data = bytes(int(cell[f"d{index + 1}"], 16) for index in range(_whole(cell["len"])))
        return Frame(time_us, _whole(cell["bus"]) if "bus" in cell else None, key, data)

    @staticmethod
    def _canedge(cell: dict[str, str]) -> Frame:
        is_remote = _TRUTH[cell.get("rtr", "0").lower()]
        key = frame_key(_whole(cell["id"], 16), _TRUTH[cell["ide"].lower()], is_remote)
        digits = cell["databytes"].replace(" ", "")
        if "datalength" in cell and not is_remote and len(digits) != 2 * _whole(cell["datalength"]):
            raise UnreadLine("line whose data is cut, or was taken for a number by a spreadsheet")
        channel = _whole(cell["buschannel"]) - 1 if "buschannel" in cell else None
        return Frame(to_microseconds(cell["timestampepoch"]), channel, key, bytes.fromhex(digits))

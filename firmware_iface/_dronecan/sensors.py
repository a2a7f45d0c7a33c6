"""The signals of DroneCAN's sensor messages, read as a DBC's are."""

import struct
from dataclasses import replace
from typing import NamedTuple

from firmware_iface._dronecan.transfers import MessageType
from firmware_iface._errors import FormatError, suggest
from firmware_iface._signals import Bits, Reader

PREFIX = "dronecan."

TYPES = {
    "RawIMU": MessageType(1003, 0x8280632C40E574B5),
    "StaticPressure": MessageType(1028, 0xCDC7C43412BDC89A),
    "MagneticFieldStrength2": MessageType(1002, 0xB6AC0C442430297E),
    "MagneticFieldStrength": MessageType(1001, 0xE2A7D4A9460BC2F2),
}
_INTERVAL_AT, _BYTES_READ = 7, 47


class _Place(NamedTuple):
    unit: str
    code: str
    offset: int
    integral: int | None = None  # Where the same quantity's sum over the interval stands.


_SIGNALS = {
    "StaticPressure.static_pressure": _Place("Pa", "<f", 0),
    "MagneticFieldStrength2.sensor_id": _Place("", "<B", 0),
    **{
        f"{name}_{axis}": _Place(unit, "<e", at + 2 * index, sums_at and sums_at + 4 * index)
        for name, unit, at, sums_at in (
            ("RawIMU.gyro", "rad/s", 11, 17),
            ("RawIMU.accel", "m/s^2", 29, 35),
            ("MagneticFieldStrength2.mag", "gauss", 1, None),
            ("MagneticFieldStrength.mag", "gauss", 0, None),
        )
        for index, axis in enumerate("xyz")
    },
}


def _number_at(code: str, offset: int) -> Bits:
    return Bits.of_bytes(offset, struct.calcsize(code), is_float=code != "<B")


class TransferReader(Reader):
    """It gives the mean over the integration interval where there is one, else the last sample."""

    def __init__(self, name: str, node: int | None = None) -> None:
        bare = name.removeprefix(PREFIX)
        if bare not in _SIGNALS:
            known = (PREFIX + each for each in _SIGNALS)
            raise FormatError(f"there is no signal {name!r}; {suggest(name, known)}")
        kind = bare.partition(".")[0]
        self.name, self.route = name, TYPES[kind].route(kind, node, _BYTES_READ)
        self.unit, code, offset, integral = _SIGNALS[bare]
        self.bits = _number_at(code, offset)
        if integral:
            interval = _number_at("<f", _INTERVAL_AT)
            self.bits = replace(self.bits, sum=_number_at("<f", integral), interval=interval)

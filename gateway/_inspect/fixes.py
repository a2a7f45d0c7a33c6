"""The fixes in a standard protocol's messages."""

import contextlib
import math
from collections import defaultdict
from typing import Any

from firmware_iface._bus import Channel, Reader, ShortFrameError, standard
from firmware_iface._serial import FIELD_UNITS, Epoch, EpochAssembler, field_number
from firmware_iface._text import conversion
from gateway._inspect.port import fix_report

_MOTION = {"speed": "nmea2000.CogSog.sog", "course": "nmea2000.CogSog.cog"}
_QUALITY = {key: f"nmea2000.GnssPosition.{key}" for key in ("satellites", "hdop")}
# By the message with the position, the signal of each field.
STANDARD_FIXES = {
    "nmea2000.Position": {
        "lat": "nmea2000.Position.latitude",
        "lon": "nmea2000.Position.longitude",
        **_MOTION,
        **_QUALITY,
    },
    "nmea2000.GnssPosition": {
        "lat": "nmea2000.GnssPosition.latitude",
        "lon": "nmea2000.GnssPosition.longitude",
        "alt": "nmea2000.GnssPosition.altitude",
        "time": "nmea2000.GnssPosition.time",
        **_MOTION,
        **_QUALITY,
    },
    "j1939.VP": {
        "lat": "j1939.VP.latitude",
        "lon": "j1939.VP.longitude",
        "alt": "j1939.VDS.altitude",
        "speed": "j1939.VDS.navigation_speed",
        "course": "j1939.VDS.compass_bearing",
    },
}
_DATED = "nmea2000.GnssPosition"
_Field = tuple[str, int, Reader, float]


def _fields_by_message() -> dict[str, list[_Field]]:
    found: dict[str, list[_Field]] = defaultdict(list)
    for position, signals in STANDARD_FIXES.items():
        dbc = standard("j1939" if position.startswith("j1939") else "nmea2000")
        for key, name in (
            signals | ({"day": f"{_DATED}.date"} if position == _DATED else {})
        ).items():
            reader, unit = dbc.reader(name), FIELD_UNITS.get(key)
            factor = conversion(reader.unit, unit) if unit else 1.0
            found[name.rpartition(".")[0]].append((position, field_number(key), reader, factor))
    return found


class FixSurvey:
    """Each sender's messages of each kind are gathered apart."""

    def __init__(self) -> None:
        self._fields = _fields_by_message()
        self._assemblers: dict[tuple[Channel, int, str], EpochAssembler] = {}
        self._epochs: list[tuple[tuple[Channel, int, str], Epoch]] = []

    def add(self, channel: Channel, address: int, message: str, data: bytes, time_us: int) -> None:
        for position, field, reader, factor in self._fields.get(message, ()):
            value, source = math.nan, (channel, address, position)
            with contextlib.suppress(ShortFrameError):
                if (raw := reader.raw(data)) is not None and raw < reader.missing_from:
                    value = reader.physical(raw) * factor
            if source not in self._assemblers:
                self._assemblers[source] = EpochAssembler(lambda _: None)
            closed = self._assemblers[source].add_field(field, value, time_us)
            self._epochs += ((source, epoch) for epoch in closed)

    def report(self, end_us: int) -> list[dict[str, Any]]:
        for source, assembler in self._assemblers.items():
            self._epochs += ((source, epoch) for epoch in assembler.finish(end_us))
        self._epochs.sort(key=lambda each: each[1].began_us)
        return [
            fix_report(epoch, epoch.fix.date, True) | {"message": message, "address": address}
            for (_, address, message), epoch in self._epochs
            if epoch.fix.has_position
        ]

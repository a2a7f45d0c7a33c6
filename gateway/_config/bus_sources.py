"""Sources whose fixes come over a bus: as signals, or as DroneCAN's Fix2."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from firmware_iface._bus import Dbc, Route
from firmware_iface._dronecan import fix2_route
from firmware_iface._serial import FIELD_UNITS, field_number
from gateway._config.document import Document
from gateway._config.plan import refuse_keys
from gateway._config.schema import Config, FixesTable
from gateway._config.sensors import bind_reading, bus_index
from gateway._config.signals import Sensor

FIELDS_PER_SOURCE = 32
_PAIRS = (
    ("vn", "ve"),
    ("ve", "vn"),
    ("course", "speed"),
    ("north_sigma", "east_sigma"),
    ("east_sigma", "north_sigma"),
)


class BusSource(NamedTuple):
    """A field's channel counts through the sources' fields. The latitude comes first."""

    bus: int
    fields: Sequence[Sensor] = ()
    fix2: Route | None = None

    @property
    def routes(self) -> list[Route]:
        return (
            [self.fix2] if self.fix2 else [route for each in self.fields for route in each.routes]
        )


def _fields(
    document: Document, config: Config, dbcs: Mapping[str, Dbc], index: int, bus: int
) -> list[Sensor]:
    name, table = list(config.fixes.items())[index]
    assert table.signals
    place, given, fields = ("fixes", name, "signals"), table.signals.given(*FIELD_UNITS), []
    for one, other in _PAIRS:
        if one in given and other not in given:
            document.complain((*place, one), f"is of no use without {other}; add that too")
    if {"position_sigma", "north_sigma"} <= given.keys():
        document.complain((*place, "position_sigma"), "says what north_sigma does; keep one")
    for key, reading in given.items():
        if reading.address is None:
            reading = reading.model_copy(update=table.given("address"))
        if found := bind_reading(
            document, config, dbcs, (*place, key), reading, bus, FIELD_UNITS[key]
        ):
            fields.append(replace(found, channel=index * FIELDS_PER_SOURCE + field_number(key)))
    return fields


def _refuse_others(document: Document, name: str, table: FixesTable) -> None:
    place = "fixes", name
    if table.signals:
        refuse_keys(
            document, place, table, "a source with signals", "port", "baud", "node", "format"
        )
    elif table.is_on_bus:
        refuse_keys(document, place, table, "a source on DroneCAN", "port", "baud", "address")
    else:
        refuse_keys(document, place, table, "a source on a port", "bus", "node", "address")


def plan_bus_sources(
    document: Document, config: Config, dbcs: Mapping[str, Dbc]
) -> dict[int, BusSource]:
    sources = {}
    for index, (name, table) in enumerate(config.fixes.items()):
        _refuse_others(document, name, table)
        if table.is_on_bus:
            bus = bus_index(document, config, ("fixes", name, "bus"), table.bus)
            sources[index] = (
                BusSource(bus, _fields(document, config, dbcs, index, bus))
                if table.signals
                else BusSource(bus, fix2=fix2_route(table.node))
            )
    return sources

"""Binds the configuration's sensors and inputs to signals of its DBC files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ckernels import Sensor as Watch
from firmware_iface._bus import Dbc, Reader, is_standard
from firmware_iface._dronecan import PREFIX, TransferReader
from firmware_iface._serial import HeadingReader
from firmware_iface._text import conversion, suggest
from gateway._config.document import Document, Place
from gateway._config.plan import refuse_keys
from gateway._config.schema import ConditionTable, Config, ReadingTable, SensorTable, SignalTable
from gateway._config.signals import Condition, Sensor

_PERIODS_UNTIL_STALE = 5
_LEAST_TIMEOUT_S = 0.25
_SLOW_PERIOD_S = 0.04
_OF_RECEIVER = "fixes."


def bus_index(document: Document, config: Config, place: Place, name: str | None) -> int:
    """The first bus, unless another is named."""
    if name is not None and name not in config.buses:
        document.complain(place, f"there is no bus {name!r}; {suggest(name, config.buses)}")
        document.stop_if_wrong()
    return 0 if name is None else list(config.buses).index(name)


def _reader(dbc: Dbc, name: str, table: ReadingTable, node: int | None) -> Reader:
    if name.startswith(PREFIX):
        return TransferReader(name, node)
    reader = dbc.reader(name, table.address)
    if not table.dbc_range:
        reader.range = None
    return reader


def _heading_reader(
    document: Document, config: Config, place: Place, table: SignalTable
) -> Reader | None:
    """If the signal is a receiver's heading, as `fixes.gnss.heading`."""
    if not any(name.startswith(_OF_RECEIVER) for name in table.signal):
        return None
    known = {
        f"{_OF_RECEIVER}{name}.heading": index
        for index, (name, fixes) in enumerate(config.fixes.items())
        if config.navigates and fixes.format != "radar" and not fixes.is_on_bus
    }
    refuse_keys(
        document, place, table, "a receiver's heading", "bus", "node", "address", "valid", "reverse"
    )
    name = table.signal[0]
    if name not in known:
        cure = suggest(name, known) if known else "it needs an NMEA or UBX source"
        document.complain((*place, "signal"), f"there is no signal {name!r}; {cure}")
    elif place != ("sensors", "heading") or table.signal[1:]:
        document.complain((*place, "signal"), "can only be the one signal of [sensors.heading]")
    document.stop_if_wrong()
    return HeadingReader(name, known[name])


def _condition(reader: Reader, table: ConditionTable) -> Condition:
    raws = None if table.values is None else frozenset(map(reader.raw_of, table.values))
    return Condition(reader, raws)


def bind_reading(
    document: Document,
    config: Config,
    dbcs: Mapping[str, Dbc],
    place: Place,
    table: ReadingTable,
    bus: int,
    wanted_unit: str | None,
    heading: Reader | None = None,
) -> Sensor | None:
    """A sensor that still lacks its name, channel and period, or None after a complaint."""
    bus_name, node = list(config.buses)[bus], getattr(table, "node", None)
    names = [*table.signal, *(each.signal for each in table.given("valid", "reverse").values())]
    if node and not any(each.startswith(PREFIX) for each in names):
        document.complain((*place, "node"), "is for DroneCAN's signals only; remove it")
    needs_dbc = not (heading or all(each.startswith(PREFIX) or is_standard(each) for each in names))
    if bus_name not in dbcs and needs_dbc:
        user = ".".join(map(str, place))
        document.complain(("buses", bus_name, "dbc"), f"missing; {user} needs it")
        return None
    dbc = dbcs.get(bus_name) or Dbc(bus_name, "")

    readers, factors, conditions = [], [], {}
    for each in table.signal:
        with document.at(*place, "signal"):
            readers.append(heading or _reader(dbc, each, table, node))
    for reader in readers:
        with document.at(*place, "unit"):
            factors.append(
                conversion(table.unit or reader.unit, wanted_unit) if wanted_unit else 1.0
            )
    for key, condition in table.given("valid", "reverse").items():
        with document.at(*place, key):
            conditions[key] = _condition(_reader(dbc, condition.signal, table, node), condition)
    if len(factors) < len(table.signal):
        return None
    if table.address is not None and readers[0].route.protocol in ("can", "dronecan"):
        cure = f'remove it, or set buses.{bus_name}.protocol to "j1939" or "nmea2000"'
        document.complain((*place, "address"), f"{readers[0].name} goes by its whole id; {cure}")
    missing = [frozenset[int]()] * len(readers)
    with document.at(*place, "not_available"):
        missing = [frozenset(map(reader.raw_of, table.not_available)) for reader in readers]
    if table.scale == 0:
        document.complain((*place, "scale"), "is 0; use 1 to leave the signal as it is")
    return Sensor(
        name=str(place[-1]),
        place=(str(place[0]), str(place[1])),
        channel=0,
        bus=bus,
        readers=readers,
        missing=missing,
        factors=[factor * table.sign * table.scale for factor in factors],
        offset=table.offset,
        valid=conditions.get("valid"),
        reverse=conditions.get("reverse"),
        period_s=readers[0].period_s,
        unit=table.unit or readers[0].unit or "",
        model_unit=wanted_unit,
    )


def bind_sensor(
    document: Document,
    config: Config,
    dbcs: Mapping[str, Dbc],
    place: tuple[str, str],
    table: SignalTable,
    channel: int,
    model_unit: str | None,
    name: str | None = None,
) -> Sensor | None:
    """None if there is a mistake, which the document then holds."""
    bus = bus_index(document, config, (*place, "bus"), table.bus)
    heading, unit = _heading_reader(document, config, place, table), model_unit or table.convert_to
    sensor = bind_reading(document, config, dbcs, place, table, bus, unit, heading)
    if sensor is None:
        return None
    period_s = 1 / table.rate if table.rate else sensor.period_s
    if isinstance(heading, HeadingReader) and not table.rate:
        period_s = 1 / list(config.fixes.values())[heading.source].rate
    if not period_s:
        document.complain((*place, "rate"), "missing, and no DBC gives a cycle time; give it in Hz")
    return replace(
        sensor, name=name or place[1], channel=channel, period_s=period_s, model_unit=model_unit
    )


def watch(sensor: Sensor, table: SignalTable, noise: float | None) -> Watch:
    """The kernel's health checks for a sensor. `noise` is one sample's σ in the model's unit."""
    factor = sensor.factors[0]
    keys: dict[str, Any] = {
        "timeout": table.timeout or max(_PERIODS_UNTIL_STALE * sensor.period_s, _LEAST_TIMEOUT_S),
        "period": max(sensor.period_s, 1e-6),
    }
    if table.range:
        ends = [end * factor + sensor.offset for end in table.range][:: 1 if factor > 0 else -1]
        keys["range"] = (-max(map(abs, ends)), max(map(abs, ends))) if sensor.reverse else ends
    if isinstance(table, SensorTable):
        # Over a long window a slow sensor's own movement would pass for noise.
        keys["window"] = 10 if sensor.period_s < _SLOW_PERIOD_S else 5
        keys |= table.given(
            "gate", "stuck_after", "window", "degree", "memory", "noisy_above", "adapt"
        )
        keys |= {"noise": noise, "rest": table.rest * factor + sensor.offset}
        keys["resolution"] = sensor.readers[0].step * abs(factor)
    return Watch(**keys)

"""The constants by which an export reads its frames and its receivers."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from ckernels import Filter
from firmware_iface._bus import Bits, Reader, Route, ffi
from firmware_iface._serial import HeadingReader
from gateway._config import Condition, Sensor, Setup, usual_accuracy
from gateway._errors import ConfigError
from hil_rigs._export.literals import braces, double, members
from hil_rigs._export.shortcuts import Shortcut, shortcut_of

_MOST_PARTS = 32
_ENUMS = {"choice": "hg_choice", "transport": "hg_transport", "algorithm": "hg_algorithm"}


def special_routes(setup: Setup) -> list[tuple[int, Route]]:
    """A message that goes by its id alone, unchecked, needs none."""
    return [
        (b, route)
        for b, route in setup.routes
        if route.protocol != "can" or setup.checked(b, route)
    ]


def _plain(fields: Mapping[str, Any]) -> dict[str, object]:
    """Of whole numbers, as cffi takes them."""

    def text(name: str, value: Any) -> object:
        if isinstance(value, dict):
            return value and braces(f".{key} = {int(each)}" for key, each in value.items())
        if isinstance(value, list):
            return value and braces(value)
        return (
            ffi.typeof(_ENUMS[name]).elements[value]
            if name in _ENUMS
            else value and f"0x{value:X}U"
        )

    return {name: text(name, value) for name, value in fields.items()}


def _table(kind: str, name: str, rows: Iterable[tuple[str, Mapping[str, object]]]) -> str:
    lines = "".join(f"    /* {label} */\n    {members(row, ' ' * 8)},\n" for label, row in rows)
    return f"const {kind} {name}[] = {{\n{lines}    {{0}},\n}};\n"


class _Inputs:
    def __init__(self, setup: Setup) -> None:
        self.definitions: list[str] = []
        self._setup = setup

    def _define(self, kind: str, value: str, array: bool = False) -> str:
        name = f"{kind.removeprefix('hg_').removeprefix('can_')}_{len(self.definitions)}"
        self.definitions.append(f"static const {kind} {name}{'[]' * array} = {value};\n")
        return name

    def _set(self, raws: Collection[int] | None) -> str:
        if not raws:
            return ""
        return braces(
            [self._define("double", braces(map(double, sorted(raws))), True), f"{len(raws)}U"]
        )

    def _bits(self, bits: Bits | None, key: int) -> str:
        if bits is None:
            return ""
        fields = {
            "id": f"0x{key:X}U",
            "shift": f"{bits.shift}U",
            "bytes": f"{bits.size}U",
            "bits": f"{bits.count}U",
            "big_endian": bits.big_endian and "true",
            "coding": (bits.is_float or bits.is_signed) and bits.coding,
            **{
                name: self._bits(getattr(bits, name), key)
                for name in ("selector", "sum", "interval")
            },
            "pages": self._set(bits.pages),
        }
        return "&" + self._define("hg_can_signal", members(fields))

    def _signal(self, reader: Reader, sensor: Sensor) -> str:
        if reader.bits.count > 64 or reader.bits.size > 255 or len(sensor.readers) > _MOST_PARTS:
            problem = "is too wide, or one of too many to export; use another"
            raise ConfigError(self._setup.document.describe((*sensor.place, "signal"), problem))
        return self._bits(reader.bits, reader.key)

    def _condition(self, condition: Condition | None, sensor: Sensor) -> str:
        if condition is None:
            return ""
        # An empty list holds for no value, which an empty set would not say.
        values = self._set(condition.raws) or (
            "{NULL, 0U}" if condition.raws is None else self._set([1 << 70])
        )
        return braces([self._signal(condition.reader, sensor), values])

    def _parts(self, sensor: Sensor, shortcut: Shortcut | None) -> Iterable[str]:
        for index, reader in enumerate(sensor.readers):
            numbers = {
                "scale": reader.scale,
                "offset": reader.offset,
                "factor": sensor.factors[index],
            }
            numbers |= zip(("low", "high"), reader.range or (), strict=False)
            numbers |= {"missing_from": reader.missing_from} if reader.missing_from < 1e300 else {}
            fields: dict[str, object] = {
                "signal": self._signal(reader, sensor),
                "missing": self._set(sensor.missing[index]),
                **{name: double(value) for name, value in numbers.items()},
            }
            if shortcut:
                raws, slope = shortcut.raws[index], shortcut.slopes[index]
                fields |= {"least": raws.start, "most": raws.stop - 1, "slope": f"INT64_C({slope})"}
            yield members(fields)

    def sensor(self, sensor: Sensor) -> tuple[str, dict[str, object]]:
        # A field of a fix needs all of a double's digits.
        single = self._setup.config.filter.precision == "float32"
        shortcut = shortcut_of(sensor) if single and sensor in self._setup.plan.sensors else None
        fields: dict[str, object] = {
            "channel": f"{sensor.channel}U",
            "bus": f"{sensor.bus}U",
            "parts": self._define("hg_can_part", braces(self._parts(sensor, shortcut)), True),
            "part_count": f"{len(sensor.readers)}U",
            "offset": double(sensor.offset),
            "valid": self._condition(sensor.valid, sensor),
            "reverse": self._condition(sensor.reverse, sensor),
        }
        if len(keys := {reader.key for reader in sensor.all_readers}) == 1:
            fields |= {"id": f"0x{keys.pop():X}U", "id_mask": "UINT32_MAX"}
        if shortcut:
            intercept, unit = f"INT64_C({shortcut.intercept})", f"{shortcut.unit:.9e}F"
            fields |= {"intercept": intercept, "unit": unit, "doubt": shortcut.doubt}
        return sensor.name, fields

    def route(self, bus: int, route: Route) -> tuple[str, dict[str, object]]:
        fields = _plain(route.fields(bus))
        if checked := self._setup.checked(bus, route):
            fields["check"] = "&" + self._define(
                "hg_check", members(_plain(checked.check.fields()))
            )
        return route.label, fields


def _sources(setup: Setup, kernel: Filter) -> Iterator[tuple[str, dict[str, object]]]:
    ports = [index for index in setup.receivers if index not in setup.bus_sources]
    headings = {
        reader.source: (sensor.bus, reader.key)
        for sensor in setup.plan.sensors
        if isinstance(reader := sensor.readers[0], HeadingReader)
    }
    for index in setup.receivers:
        name, table = list(setup.config.fixes.items())[index]
        on_bus, latency_us = setup.bus_sources.get(index), round(table.latency * 1e6)
        origin, (bus, key) = "SIGNALS" if on_bus else "PORT", headings.get(index, (0, 0xFFFF_FFFF))
        if on_bus and on_bus.fix2:
            origin, bus, key = "FIX2", on_bus.bus, on_bus.fix2.key
        accuracy = usual_accuracy(table).items()
        yield (
            name,
            {
                **_plain(
                    {
                        "source": index,
                        "port": 0 if on_bus else ports.index(index),
                        "bus": bus,
                        "key": key,
                    }
                ),
                "origin": f"HG_FROM_{origin}",
                "accuracy": braces(
                    f".{k} = {str(v).lower() if isinstance(v, bool) else double(v)}"
                    for k, v in accuracy
                ),
                "latency_us": latency_us,
                "longest_delay_us": round(kernel.max_delay * 1e6) - latency_us,
                "jitter": f"HG_SKEW_{table.jitter.upper()}",
            },
        )


def input_constants(setup: Setup, kernel: Filter) -> list[str]:
    inputs = _Inputs(setup)
    tables = [
        _table("hg_can_sensor", "hg_app_sensors", map(inputs.sensor, setup.plan.sensors)),
        _table("hg_can_sensor", "hg_app_fields", map(inputs.sensor, setup.fields)),
        _table(
            "hg_route", "hg_app_routes", (inputs.route(*each) for each in special_routes(setup))
        ),
        _table("hg_app_source", "hg_app_sources", _sources(setup, kernel)),
    ]
    return [*inputs.definitions, *tables]

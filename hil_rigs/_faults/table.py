"""The keys of a fault, and what they mean for one configuration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from firmware_iface._bus import Reader, Route
from firmware_iface._dronecan import PREFIX
from firmware_iface._serial import COORDINATES
from firmware_iface._text import FormatError, suggest
from gateway._config import (
    Document,
    Name,
    NotNegative,
    Number,
    Place,
    Positive,
    Setup,
    Table,
    listed,
)
from hil_rigs._faults.frames import Target

OF_VALUES = ("stuck", "bias", "ramp", "scale", "noise", "spikes")
_SIZED = ("bias", "ramp", "scale", "noise", "spikes", "delay", "jitter")
_BY_CHANCE = ("spikes", "drop", "repeat", "reorder", "corrupt")
_SHORTHAND = ("shift", "spread", "ramp", "freeze", "outage")

FaultKind = Literal[
    "outage",
    "stuck",
    "bias",
    "ramp",
    "scale",
    "noise",
    "spikes",
    "delay",
    "jitter",
    "drop",
    "repeat",
    "reorder",
    "corrupt",
]


class FaultTable(Table):
    kind: FaultKind | None = None
    """What happens, as [listed below](#kinds)."""
    source: Name | None = None
    """The source of fixes that fails.

    Default: the first
    """
    components: Annotated[list[str], BeforeValidator(listed)] = Field(default_factory=list)
    """Some of that source's components or groups. A radar's are `STATION.range`, `STATION.azimuth`
    and `STATION.elevation`.

    Default: the whole fix
    """
    sensor: Name | None = None
    """Instead of a source, all the signals of this sensor fail."""
    signal: str | None = None
    """Instead, this signal of the DBC fails, on `bus` or on the first bus."""
    bus: Name | None = None
    """Without `signal`, every frame of this bus fails."""
    start: NotNegative
    """When it begins, in seconds of arrival since the first input or the simulation's start."""
    end: Positive | None = None
    """When it ends.

    Default: never
    """
    size: Annotated[Number, Field(ge=-1e9, le=1e9)] | None = None
    """How large it is, for the kinds that need that."""
    probability: Annotated[Number, Field(gt=0, le=1)] | None = None
    """How often it strikes, for the kinds that need that."""
    keep_checksum: bool = True
    """A changed frame's [checksum](checks.md) is made right, as a healthy sender's would be.
    `false` leaves it as it was.
    """

    # Without a kind. These sizes are in units of the fix's own noise.
    shift: Number = 0
    """A step, in σ."""
    spread: NotNegative = 0
    """Added noise, as a multiple of the variance."""
    ramp: Number = 0
    """A step that grows by so many σ each second."""
    freeze: bool = False
    """The components hold their last values."""
    outage: bool = False
    """No fix comes. Give this instead of `components`."""


@dataclass(frozen=True)
class Fault:
    """On a whole link, or on its `signals`, `routes` or `components`.

    `suspects` should be flagged for it.
    """

    kind: FaultKind
    link: int
    start: float
    end: float
    size: float
    probability: float
    suspects: Sequence[str]
    signals: Sequence[Target] = ()
    routes: Sequence[Route] = ()
    components: Sequence[str] = ()
    number: int = 0  # Of its table, from 1.


class _Mistake(Exception):
    """Its arguments are the key and the problem."""


def _one_of(key: str, name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise _Mistake(key, f"no {key} {name!r}; {suggest(name, names)}")
    return names.index(name)


def _check_keys(table: FaultTable) -> None:
    targets = list(table.given("source", "sensor", "signal"))
    if targets[1:] or (table.bus and (table.source or table.sensor)):
        raise _Mistake(targets[-1], "give one of source, sensor, signal and bus")
    on_can = table.sensor or table.signal or table.bus
    if on_can and table.components:
        raise _Mistake("components", "are a source's; remove them")
    if table.end is not None and table.start >= table.end:
        raise _Mistake("start", "is not before the end; make it earlier")
    for key, kinds in (("size", _SIZED), ("probability", _BY_CHANCE)):
        if table.kind in kinds and not table.given(key):
            raise _Mistake(key, f"missing; kind {table.kind!r} needs it")
        if table.kind not in kinds and table.given(key):
            raise _Mistake(key, f"is for the kinds {', '.join(kinds)}; remove it, or set kind")
    if table.kind is None:
        if on_can:
            raise _Mistake("kind", 'missing; add it, as in kind = "bias"')
        if bool(table.components) == table.outage:
            raise _Mistake("components", "give either this or outage = true")
    elif extra := [key for key in _SHORTHAND if key in table.model_fields_set]:
        raise _Mistake(extra[0], "is for a fault without a kind; use kind and size")
    if table.kind in ("noise", "delay", "jitter") and (table.size or 0) < 0:
        raise _Mistake("size", "is negative; make it positive")
    if table.kind in OF_VALUES and not (table.components or table.sensor or table.signal):
        raise _Mistake("kind", f"{table.kind} needs components, a sensor or a signal; add one")
    if table.components and table.kind not in (None, "outage", *OF_VALUES):
        raise _Mistake("components", f"{table.kind} affects whole fixes; remove them")


def _target(table: FaultTable, setup: Setup, bus: int, reader: Reader, key: str) -> Target:
    if reader.route.room or reader.name.startswith("fixes."):
        raise _Mistake(key, "is in no single frame; give its bus or its source a fault instead")
    checked = setup.checked(bus, reader.route) if table.keep_checksum else None
    return Target(reader, checked.check if checked else None)


def _on_bus(fault: Fault, table: FaultTable, setup: Setup) -> Fault:
    buses, sensors = list(setup.config.buses), setup.plan.sensors
    link = _one_of("bus", table.bus or buses[0], buses)
    key, readers = "signal", list[Reader]()
    if table.sensor:
        _one_of("sensor", table.sensor, sorted({n for s in sensors for n in (s.name, s.place[1])}))
        chosen = [each for each in sensors if table.sensor in (each.name, each.place[1])]
        key, link = "sensor", chosen[0].bus
        readers = [reader for each in chosen for reader in each.readers]
    elif table.signal:
        if table.signal.startswith((PREFIX, "fixes.")):
            raise _Mistake(key, "is in no DBC; give its bus or its source a fault instead")
        try:
            readers = [setup.dbc(link).reader(table.signal)]
        except FormatError as error:
            raise _Mistake(key, str(error)) from error
    routes = {reader.route.id for reader in readers if setup.checked(link, reader.route)}
    names = {reader.name for reader in readers}
    # A counter or a checksum is no sensor's signal, but stands for its whole message.
    spoils_all = not any(r.name in names for each in sensors for r in each.all_readers)
    suspects = [
        each.name
        for each in sensors
        if each.bus == link
        and any(
            not names or r.name in names or (spoils_all and r.route.id in routes)
            for r in each.all_readers
        )
    ]
    signals = [_target(table, setup, link, reader, key) for reader in readers]
    return replace(fault, link=link, signals=signals, suspects=suspects)


def _in_frames(fault: Fault, table: FaultTable, setup: Setup, index: int) -> Fault:
    """A source's fault, as one of the frames that carry its fixes."""
    source = setup.bus_sources[index]
    if not fault.components:
        return replace(fault, link=source.bus, routes=source.routes)
    fields, signals = {each.name: each for each in source.fields}, []

    def target(component: str, name: str) -> Target:
        if name not in fields or fault.kind == "outage":
            cure = "give a signal, or the whole source, a fault instead"
            raise _Mistake("components", f"{component} has no signal to change in that way; {cure}")
        found = _target(table, setup, source.bus, fields[name].readers[0], "components")
        return found._replace(factor=fields[name].factors[0])

    for component in fault.components:
        coordinate = {"north": "lat", "east": "lon"}.get(component)
        own = target(component, coordinate or component)
        signals.append(own._replace(latitude=target(component, "lat")) if coordinate else own)
    return replace(fault, link=source.bus, signals=signals, components=())


def _of_source(fault: Fault, table: FaultTable, setup: Setup) -> list[Fault]:
    sources = list(setup.config.fixes)
    index = _one_of("source", table.source or next(iter(sources), ""), sources)
    faults = _on_port(fault, table, setup, index)
    return (
        [_in_frames(f, table, setup, index) for f in faults]
        if index in setup.bus_sources
        else faults
    )


def _on_port(fault: Fault, table: FaultTable, setup: Setup, index: int) -> list[Fault]:
    sources = list(setup.config.fixes)
    names, groups = list(setup.plan.model.component_names[index]), setup.plan.groups
    if radar := setup.radars.get(sources[index]):
        if table.components and not table.kind:
            raise _Mistake("components", "a radar's fault needs a kind; add one")
        names = [f"{each.name}.{axis}" for each in radar.addresses for axis in COORDINATES]
        groups = {}
    for name in table.components:
        if name not in (*names, *groups):
            raise _Mistake("components", f"no {name!r}; {suggest(name, [*names, *groups])}")
    fault = replace(
        fault,
        link=len(setup.config.buses) + index,
        components=[each for name in table.components for each in groups.get(name, [name])],
        suspects=[sources[index]],
    )
    if table.kind or table.outage:
        return [fault]
    sigmas = dict(zip(names, setup.plan.fix_noises[index].diagonal() ** 0.5, strict=True))
    sizes: dict[FaultKind, float] = {
        "stuck": table.freeze,
        "bias": table.shift,
        "ramp": table.ramp,
        "noise": math.sqrt(table.spread),
    }
    return [
        replace(fault, kind=kind, size=float(size * sigmas[name]), components=[name])
        for kind, size in sizes.items()
        for name in fault.components
        if size
    ]


def bind_faults(
    document: Document,
    place: Place,
    tables: Sequence[FaultTable],
    setup: Setup,
    duration: float = math.inf,
) -> list[Fault]:
    faults: list[Fault] = []
    for number, table in enumerate(tables, 1):
        span = table.start, table.end or math.inf
        fault = Fault(table.kind or "outage", 0, *span, table.size or 0, table.probability or 1, ())
        fault = replace(fault, number=number)
        try:
            _check_keys(table)
            if table.start >= duration:
                raise _Mistake("start", "is not before the end; make it earlier")
            if table.sensor or table.signal or table.bus:
                faults.append(_on_bus(fault, table, setup))
            else:
                faults += _of_source(fault, table, setup)
        except _Mistake as mistake:
            key, problem = mistake.args
            document.complain((*place, key), problem + (f" (fault {number})" if tables[1:] else ""))
    document.stop_if_wrong()
    return faults

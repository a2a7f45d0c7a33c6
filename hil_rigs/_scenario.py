"""A scenario: a configuration's model, set in motion, with faults in its fixes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from firmware_iface._errors import suggest
from firmware_iface._files import read_text
from gateway._config.document import Document
from gateway._config.plan import refuse_keys
from gateway._config.schema import Name, Names, NotNegative, Number, Positive, Table
from gateway._config.setup import Setup, load_setup
from hil_rigs._air import AirPath, FlightTable

FORMAT = 1
_MOST_TICKS = 10_000_000
_HIGHEST_LATITUDE = 89


class FaultTable(Table):
    """Sizes are in units of the fix's own noise."""

    source: Name | None = None
    components: Names = Field(default_factory=list)
    start: NotNegative
    end: Positive | None = None
    shift: Number = 0
    spread: NotNegative = 0
    ramp: Number = 0
    freeze: bool = False
    outage: bool = False


class ScenarioTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    config: str
    duration: Annotated[Positive, Field(le=86_400)]
    flight: FlightTable = FlightTable()
    faults: list[FaultTable] = Field(default_factory=list)


@dataclass(frozen=True)
class Scenario:
    setup: Setup
    duration: float
    faults: list[FaultTable]
    flight: FlightTable


def _check(document: Document, table: ScenarioTable, setup: Setup) -> None:
    config = setup.config
    lacking = {
        "the planar model": config.filter.model == "planar",
        "a memory": config.linear and config.linear.memory,
        "a reverse signal": any(sensor.reverse for sensor in setup.plan.sensors),
        "DroneCAN input": setup.subscriptions,
        "a model without fixes": not config.fixes,
    }
    for what in filter(lacking.get, lacking):
        document.complain(("config",), f"{what} cannot be simulated; name another configuration")
    document.stop_if_wrong()
    if table.duration * config.filter.rate > _MOST_TICKS:
        document.complain(("duration",), f"is over {_MOST_TICKS:,} ticks; shorten it")
        document.stop_if_wrong()
    if config.filter.model != "ins":
        refuse_keys(document, (), table, f"the {config.filter.model} model", "flight")
    elif not AirPath(table.flight, table.duration).highest_latitude < _HIGHEST_LATITUDE:
        problem = f"passes {_HIGHEST_LATITUDE} degrees of latitude; start further from the pole"
        document.complain(("flight", "start"), problem)
    components = dict(zip(config.fixes, setup.plan.model.component_names, strict=True))
    for fault in table.faults:
        source = fault.source or next(iter(components))
        if source not in components:
            document.complain(
                ("faults", "source"), f"no source {source!r}; {suggest(source, components)}"
            )
            continue
        for name in set(fault.components) - set(components[source]):
            document.complain(
                ("faults", "components"), f"no {name!r}; {suggest(name, components[source])}"
            )
        if bool(fault.components) == fault.outage:
            document.complain(("faults", "components"), "give either this or outage = true")
        if fault.components and source in setup.radars:
            document.complain(
                ("faults", "components"), "a radar can only have an outage; remove it"
            )
        if fault.start >= min(table.duration, fault.end or table.duration):
            document.complain(("faults", "start"), "is not before the end; make it earlier")


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and bool(
        re.search(r"^\s*config\s*=", read_text(path), re.MULTILINE)
    )


def load_scenario(path: Path) -> Scenario:
    document = Document(str(path), read_text(path))
    table = document.read(ScenarioTable, FORMAT)
    setup = load_setup(path.parent / table.config.replace("\\", "/"))
    _check(document, table, setup)
    document.stop_if_wrong()
    return Scenario(setup, table.duration, table.faults, table.flight)

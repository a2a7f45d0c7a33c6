"""A scenario: a configuration's model, set in motion, with faults in its fixes."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import Field

from firmware_iface._text import read_text
from gateway import ConfigError
from gateway._config import Document, Positive, Setup, Table, load_setup, refuse_keys
from hil_rigs._faults.table import FaultTable, bind_faults
from hil_rigs._simulation.air import AirPath, FlightTable
from hil_rigs._simulation.road import DriveTable

__all__ = ["FaultTable"]

FORMAT = 1
# A run is made in memory.
_MOST_TICKS, _MOST_SAMPLES, _MOST_FIXES, _FASTEST_FIXES_HZ = 1_500_000, 15_000_000, 300_000, 1000
_MOTION_HZ = 100  # A vehicle is moved this often, however slow the filter.
_HIGHEST_LATITUDE = 89
_METRES_PER_DEGREE = 111_000
_USUAL_TOP_SPEED = 16


class ScenarioTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of the file's format."""
    config: str
    """The configuration, relative to the scenario."""
    duration: Annotated[Positive, Field(le=86_400)]
    """The length of the run in seconds."""
    flight: FlightTable = FlightTable()
    """A table that shapes the ins model's flight."""
    drive: DriveTable = DriveTable()
    """A table that shapes the planar model's drive."""
    faults: list[FaultTable] = Field(default_factory=list)
    """A list of [faults](faults.md)."""


@dataclass(frozen=True)
class Scenario:
    setup: Setup
    duration: float
    faults: list[FaultTable]
    flight: FlightTable
    drive: DriveTable = field(default_factory=DriveTable)


def _check_drive(document: Document, table: ScenarioTable) -> None:
    for key, knots in table.drive.given("speeds", "yaw_rates").items():
        if any(one[0] >= other[0] for one, other in itertools.pairwise(knots)):
            document.complain(("drive", key), "its times do not rise; list [time, value] in order")
    fastest = max(abs(speed) for _, speed in table.drive.speeds or [[0, _USUAL_TOP_SPEED]])
    if (
        abs(table.drive.start[0]) + fastest * table.duration / _METRES_PER_DEGREE
        > _HIGHEST_LATITUDE
    ):
        document.complain(("drive", "start"), "is within reach of a pole; start further from it")


def _check_size(document: Document, duration: float, setup: Setup) -> None:
    config = setup.config
    for name, source in config.fixes.items():
        if source.rate > _FASTEST_FIXES_HZ:
            problem = f"is {source.rate:g}; to simulate it, keep to {_FASTEST_FIXES_HZ}"
            raise ConfigError(setup.document.describe(("fixes", name, "rate"), problem))
    longest_s = 1 / max(
        max(config.filter.rate, _MOTION_HZ * config.navigates) / _MOST_TICKS,
        sum(1 / sensor.period_s for sensor in setup.plan.sensors) / _MOST_SAMPLES,
        sum(source.rate for source in config.fixes.values()) / _MOST_FIXES,
    )
    if duration > longest_s:
        problem = (
            f"is too many ticks and samples to hold; keep to {longest_s:.0f} s, or lower the rates"
        )
        document.complain(("duration",), problem)
        document.stop_if_wrong()


def _check(document: Document, table: ScenarioTable, setup: Setup) -> None:
    config = setup.config
    lacking = {
        "a memory": config.linear and config.linear.memory,
        "a reverse signal": any(sensor.reverse for sensor in setup.plan.sensors),
        "DroneCAN input": any(route.protocol == "dronecan" for _, route in setup.routes),
        "a fast packet": any(
            route.room and route.protocol != "dronecan" for _, route in setup.routes
        ),
        "fixes in signals": setup.fields,
        "a model without fixes": not config.fixes,
    }
    for what in filter(lacking.get, lacking):
        document.complain(("config",), f"{what} cannot be simulated; name another configuration")
    document.stop_if_wrong()
    _check_size(document, table.duration, setup)
    if config.filter.model == "planar":
        _check_drive(document, table)
    else:
        refuse_keys(document, (), table, f"the {config.filter.model} model", "drive")
    if config.filter.model != "ins":
        refuse_keys(document, (), table, f"the {config.filter.model} model", "flight")
    elif not AirPath(table.flight, table.duration).highest_latitude < _HIGHEST_LATITUDE:
        problem = f"passes {_HIGHEST_LATITUDE} degrees of latitude; start further from the pole"
        document.complain(("flight", "start"), problem)
    bind_faults(document, ("faults",), table.faults, setup, table.duration)


def checked_scenario(document: Document, table: ScenarioTable, setup: Setup) -> Scenario:
    _check(document, table, setup)
    return Scenario(setup, table.duration, table.faults, table.flight, table.drive)


def load_scenario(path: Path) -> Scenario:
    document = Document(str(path), read_text(path))
    table = document.read(ScenarioTable, FORMAT)
    setup = load_setup(path.parent / table.config.replace("\\", "/"))
    return checked_scenario(document, table, setup)

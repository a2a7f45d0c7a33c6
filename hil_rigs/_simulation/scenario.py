"""A scenario: a configuration's model, set in motion, with faults in its fixes."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import Field

from firmware_iface._text import read_text
from gateway._config import Document, Positive, Setup, Table, load_setup, refuse_keys
from hil_rigs._faults.table import FaultTable, bind_faults
from hil_rigs._simulation.air import AirPath, FlightTable
from hil_rigs._simulation.road import DriveTable

__all__ = ["FaultTable"]

FORMAT = 1
_MOST_TICKS = 10_000_000
_HIGHEST_LATITUDE = 89
_METRES_PER_DEGREE = 111_000
_USUAL_TOP_SPEED = 16


class ScenarioTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    config: str
    duration: Annotated[Positive, Field(le=86_400)]
    flight: FlightTable = FlightTable()
    drive: DriveTable = DriveTable()
    faults: list[FaultTable] = Field(default_factory=list)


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


def _check(document: Document, table: ScenarioTable, setup: Setup) -> None:
    config = setup.config
    lacking = {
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


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and bool(
        re.search(r"^\s*config\s*=", read_text(path), re.MULTILINE)
    )


def load_scenario(path: Path) -> Scenario:
    document = Document(str(path), read_text(path))
    table = document.read(ScenarioTable, FORMAT)
    setup = load_setup(path.parent / table.config.replace("\\", "/"))
    return checked_scenario(document, table, setup)

"""A scenario: a configuration's linear model, set in motion, with faults in its fixes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ckernels import LinearModel
from firmware_iface._errors import suggest
from firmware_iface._files import read_text
from gateway._config.document import Document
from gateway._config.schema import Name, Names, NotNegative, Number, Positive, Table
from gateway._config.setup import Setup, load_setup

FORMAT = 1
_MOST_TICKS = 10_000_000


class FaultTable(Table):
    """Sizes are in units of the fix's own noise."""

    source: Name | None = None
    components: Names
    start: NotNegative
    end: Positive | None = None
    shift: Number = 0
    spread: NotNegative = 0
    ramp: Number = 0
    freeze: bool = False


class ScenarioTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    config: str
    duration: Annotated[Positive, Field(le=86_400)]
    faults: list[FaultTable] = Field(default_factory=list)


@dataclass(frozen=True)
class Scenario:
    setup: Setup
    model: LinearModel
    duration: float
    faults: list[FaultTable]


def _check(document: Document, table: ScenarioTable, setup: Setup) -> None:
    config = setup.config
    plain = config.linear and not config.linear.memory and not setup.radars and config.fixes
    if not plain or any(sensor.reverse for sensor in setup.plan.sensors):
        problem = (
            "only a linear model with fixes, and no memory, radar or reverse, can be simulated"
        )
        document.complain(("config",), f"{problem}; name such a configuration")
        document.stop_if_wrong()
    if table.duration * config.filter.rate > _MOST_TICKS:
        document.complain(("duration",), f"is over {_MOST_TICKS:,} ticks; shorten it")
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
        if fault.start >= min(table.duration, fault.end or table.duration):
            document.complain(("faults", "start"), "is not before the end; make it earlier")


def load_scenario(path: Path) -> Scenario:
    document = Document(str(path), read_text(path))
    table = document.read(ScenarioTable, FORMAT)
    setup = load_setup(path.parent / table.config.replace("\\", "/"))
    _check(document, table, setup)
    document.stop_if_wrong()
    assert isinstance(setup.plan.model, LinearModel)
    return Scenario(setup, setup.plan.model, table.duration, table.faults)

"""A campaign file, and the cases that it comes to."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from firmware_iface._text import read_text
from gateway._config import (
    Document,
    Name,
    NotNegative,
    Pair,
    Positive,
    Setup,
    Table,
    load_setup,
    refuse_keys,
)
from gateway._config.draft import changed, code_of, flattened
from gateway._errors import ConfigError
from gateway._inputs import port_sources
from hil_rigs._faults.table import FaultTable, bind_faults
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.road import DriveTable
from hil_rigs._simulation.scenario import load_scenario

FORMAT = 1
CLEAN = "clean"
_MOST_CASES = 100_000
_Share = Annotated[NotNegative, Field(le=1)]


class CriteriaTable(Table):
    false_alarm: _Share | None = None
    """The greatest acceptable share of good fixes that are flagged."""
    miss: _Share | None = None
    """The greatest share of runs in which the fault is never flagged."""
    delay: NotNegative | None = None
    """The longest mean time to detection, in seconds."""
    nees: Pair | None = None
    """The least and the greatest mean NEES."""
    error: NotNegative | None = None
    """The greatest mean RMS error."""
    wrong_blame: _Share | None = None
    """The greatest share of runs in which something healthy is blamed."""
    misleading: NotNegative | None = None
    """The longest mean time, in seconds, for which the error exceeds a protection level."""


class _CampaignTable(Table):
    format: Annotated[int, Field(ge=1)] = FORMAT
    """The version of the file's format."""
    scenario: str | None = None
    """The [scenario](simulation.md) to simulate."""
    duration: Annotated[Positive, Field(le=3600)] | None = None
    """The length of each run in seconds.

    Default: the scenario's
    """
    config: str | None = None
    """Instead of a scenario, the configuration with which to replay `recordings`."""
    recordings: str | None = None
    """A folder of `.mcap` files, or of folders that each hold `recording.mcap`, or `can.*` and
    `fixes.*`. A folder's `reference.csv` or `truth.csv` gives the error.
    """
    seeds: Annotated[int, Field(ge=1, le=_MOST_CASES)] = 1
    """How many seeds to run, counting from 0."""
    settle: NotNegative = 10
    """The seconds at the start in which no false alarm or error counts."""
    faults: dict[Name, list[FaultTable]] = Field(default_factory=dict)
    """Sets of [faults](faults.md), each written as `[[faults.NAME]]`. The set `clean`, with none,
    always runs too.

    Default: the scenario's
    """
    settings: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Sets of changes to the configuration, each written as `[settings.NAME]` with keys such as
    `fixes.gnss.false_alarm = 1e-5`. The simulated vehicle stays as it was.

    Default: one, `usual`
    """
    criteria: CriteriaTable = CriteriaTable()
    """The limits that the figures must meet, as shown below."""


@dataclass(frozen=True)
class Texts:
    """A configuration with all that it names, for a worker that cannot see our files."""

    config: str
    dbcs: tuple[tuple[str, str], ...]
    code: str


@dataclass(frozen=True)
class Simulated:
    vehicle: Texts
    duration: float
    flight: FlightTable
    drive: DriveTable


@dataclass(frozen=True)
class Recorded:
    """A live run's recording has no `can`."""

    path: Path
    can: tuple[Path, ...] = ()
    fixes: tuple[Path, ...] = ()
    reference: Path | None = None
    sizes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Case:
    name: str
    group: tuple[str, str]  # The names of its faults and its settings.
    seed: int
    settle: float
    filter: Texts
    faults: list[FaultTable]
    input: Simulated | Recorded
    release: str = field(default_factory=lambda: metadata.version("hilgate"))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()


@dataclass(frozen=True)
class Campaign:
    cases: list[Case]
    setups: dict[str, Setup]  # By the settings' name.
    criteria: CriteriaTable


def _texts(setup: Setup) -> Texts:
    return Texts(setup.document.text, tuple(setup.dbc_texts.items()), code_of(setup))


def _first(folder: Path, *patterns: str) -> list[Path]:
    return [path for pattern in patterns for path in sorted(folder.glob(pattern))][:1]


def _recordings(folder: Path, setup: Setup) -> Iterator[tuple[str, Recorded]]:
    stems = ["fixes", *(f"fixes-{name}" for name in list(port_sources(setup))[1:])]
    for path in sorted(folder.resolve().glob("*")):
        live = [path] if path.suffix == ".mcap" else _first(path, "recording.mcap")
        can = [] if live else _first(path, "can.*")
        fixes = [each for stem in stems for each in _first(path, f"{stem}.tsv*", f"{stem}.*")]
        if live or can:
            reference = next(iter(_first(path, "reference.csv", "truth.csv")), None)
            sizes = tuple(each.stat().st_size for each in (*live, *can, *fixes, reference) if each)
            found = Recorded(live[0] if live else path, tuple(can), tuple(fixes), reference, sizes)
            yield re.sub(r"[^\w.-]", "_", path.name), found


def _inputs(
    document: Document, table: _CampaignTable, folder: Path
) -> tuple[Setup, dict[str, Simulated | Recorded], dict[str, list[FaultTable]]]:
    def beside(name: str) -> Path:
        return folder / name.replace("\\", "/")

    if table.scenario:
        refuse_keys(document, (), table, "a campaign on a scenario", "config", "recordings")
        scenario = load_scenario(beside(table.scenario))
        duration = table.duration or scenario.duration
        vehicle = Simulated(_texts(scenario.setup), duration, scenario.flight, scenario.drive)
        own = {"scenario": scenario.faults} if scenario.faults else {}
        return scenario.setup, {"": vehicle}, table.faults or own
    if not (table.config and table.recordings):
        raise ConfigError(f"{document.name}: has no input; add scenario, or config and recordings")
    refuse_keys(document, (), table, "a campaign on recordings", "duration")
    setup = load_setup(beside(table.config))
    found = list(_recordings(beside(table.recordings), setup))
    if not found:
        problem = (
            "holds none; give a folder of .mcap files, or of folders with can.log and fixes.tsv"
        )
        document.complain(("recordings",), problem)
    if len(dict(found)) < len(found):
        document.complain(("recordings",), "two have names that differ only in signs; rename one")
    return setup, {f"{name}.": each for name, each in found}, table.faults


def _settings(document: Document, name: str, keys: dict[str, Any], base: Setup) -> Setup:
    changes = {tuple(".".join(path).split(".")): value for path, value in flattened(keys).items()}
    try:
        setup = changed(base, changes)
    except (ConfigError, TypeError) as error:
        problem = re.sub(rf"{re.escape(base.document.name)}(, line \d+)?: ", "", str(error))
        raise ConfigError(document.describe(("settings", name), problem)) from error
    if setup.link_names != base.link_names:
        document.complain(("settings", name), f"adds a bus or a source; use {base.link_names}")
    return setup


def load_campaign(path: Path) -> Campaign:
    document = Document(str(path), read_text(path))
    table = document.read(_CampaignTable, FORMAT)
    base, inputs, faults = _inputs(document, table, path.parent)
    if CLEAN in faults:
        document.complain(("faults", CLEAN), "is the name of the runs without faults; rename it")
    duration = getattr(inputs.get(""), "duration", float("inf"))
    if table.settle >= duration:
        document.complain(("settle",), f"is {table.settle:g} s, the whole run; shorten it")
    for name, tables in faults.items():
        bind_faults(document, ("faults", name), tables, base, duration)
    settings = table.settings or {"usual": {}}
    setups = {name: _settings(document, name, keys, base) for name, keys in settings.items()}
    if (1 + len(faults)) * len(setups) * len(inputs) * table.seeds > _MOST_CASES:
        document.complain(("seeds",), f"makes over {_MOST_CASES:,} cases; lower it")
    document.stop_if_wrong()
    cases: list[Case] = []
    for fault, tables in ({CLEAN: []} | faults).items():
        for setting, setup in setups.items():
            for label, source in inputs.items():
                first = Case("", (fault, setting), 0, table.settle, _texts(setup), tables, source)
                # Without faults a recording is the same for every seed.
                seeds = range(table.seeds if tables or table.scenario else 1)
                cases += (
                    replace(first, name=f"{fault}.{setting}.{label}{n}", seed=n) for n in seeds
                )
    return Campaign(cases, setups, table.criteria)

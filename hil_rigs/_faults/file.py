"""The file behind `--faults`."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import Field

from firmware_iface._text import read_text
from gateway._config import Document, Setup, Table
from hil_rigs._faults.injector import Injector
from hil_rigs._faults.table import FaultTable, bind_faults

_FORMAT = 1


class _FaultsFile(Table):
    format: Annotated[int, Field(ge=1)] = _FORMAT
    faults: list[FaultTable]


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and bool(
        re.search(r"^[ \t]*config[ \t]*=", read_text(path), re.MULTILINE)
    )


def injector_from(path: Path, setup: Setup, seed: int) -> Injector:
    """Of a whole scenario it takes the faults alone."""
    document = Document(str(path), read_text(path))
    if is_scenario(path):
        # The simulator needs scipy, which is slow to import.
        from hil_rigs._simulation.scenario import FORMAT, ScenarioTable

        tables = document.read(ScenarioTable, FORMAT).faults
    else:
        tables = document.read(_FaultsFile, _FORMAT).faults
    if not tables:
        document.complain(("faults",), "there are none; add [[faults]]")
    return Injector(setup, bind_faults(document, ("faults",), tables, setup), seed)

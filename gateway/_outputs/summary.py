"""summary.json."""

import json
import os
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ckernels._support import NavigationModel
from gateway._config.setup import Setup
from gateway._outputs.folder import lasting_name

FORMAT = 1
NAME = "summary.json"
RESERVE, RESERVED_BYTES = ".summary-reserve", 1 << 16


def _measured_states(setup: Setup, source: str) -> dict[str, str]:
    """By component, the state that it measures alone and unscaled, as a linear model's G says."""
    table = setup.config.fixes[source]
    if not (table.G and table.components):
        return {}
    rows = zip(table.components, np.reshape(table.G, (len(table.components), -1)), strict=True)
    return {
        component: setup.plan.columns[row.argmax()].name
        for component, row in rows
        if row[row != 0].tolist() == [1]
    }


def provenance(setup: Setup) -> dict[str, Any]:
    """What a reader needs of the configuration, so that it need not load that."""
    plan, config = setup.plan, setup.config
    units = {column.name: column.unit for column in plan.columns}
    units |= {column.sigma_name: column.sigma_unit for column in plan.columns}
    kinds = (
        [aid.kind for aid in plan.model._aids] if isinstance(plan.model, NavigationModel) else []
    )
    aids = {
        kind: {name: unit.replace("rad", "deg") for name, unit in rows.items()}
        for kind, rows in zip(kinds, plan.model._aid_rows, strict=True)
    }
    configuration = {
        "name": lasting_name(setup.document.name),
        "files": list(map(lasting_name, setup.files[1:])),
        "vehicle": config.filter.vehicle,
        "angles": list(config.custom.angles) if config.custom else [],
        "text": setup.document.text,
    }
    return {
        "units": units,
        "aids": aids,
        "measured_states": {name: _measured_states(setup, name) for name in config.fixes},
        "directory": os.path.realpath(os.curdir),
        "configuration": configuration,
    }


def finish_summary(parts: dict[str, Any]) -> dict[str, Any]:
    """A live run's provenance comes in its writer's account, and is moved to the top."""
    told = parts.get("results", {}).pop("provenance", {})
    return {"format": FORMAT, "hilgate": metadata.version("hilgate"), **parts, **told}


def _write(path: Path, summary: dict[str, Any]) -> None:
    with path.open("r+b" if path.exists() else "wb") as file:
        file.write(json.dumps(summary, indent=2).encode() + b"\n")
        file.truncate()


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Into the reserve if there is one, so that it needs no new room on the disk."""
    reserve = folder / RESERVE
    try:
        _write(reserve, summary)
    except OSError:
        # A long configuration can outgrow the reserve, and the recording holds it too.
        _write(reserve, {key: each for key, each in summary.items() if key != "configuration"})
    reserve.rename(folder / NAME)

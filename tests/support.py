"""What tests of several packages need."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gateway._cli import main

ROOT = Path(__file__).parent.parent
# The public recordings, format samples and stored releases, which are not part of the project.
SHARED = Path(os.environ.get("HILGATE_DATA") or ROOT.parent / "shared").resolve()
EXAMPLES = ROOT / "hil_rigs" / "examples"
PACKAGES = ["hil_rigs", "gateway", "firmware_iface", "ckernels"]  # Imports point this way only.


def long(*cases):
    """Those of a test's cases that are left to `make long`."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.long) for row in rows]


def hilgate(*arguments):
    """Runs a command in this process. A traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


class Results:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.summary = json.loads((self.folder / "summary.json").read_text())

    def rows(self, name):
        with (self.folder / name).open(newline="") as file:
            return list(csv.DictReader(file))

    def columns(self, *names, of="state.csv"):
        return np.array([[float(row[name] or "nan") for name in names] for row in self.rows(of)]).T

    def events(self, *kinds):
        events = map(json.loads, (self.folder / "events.jsonl").read_text().splitlines())
        return [event for event in events if event["kind"] in kinds or not kinds]

"""Writes what the core gives into the results' files."""

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels import Estimates, Fix, FixReport, Status
from ckernels._support import Floats
from firmware_iface._bus import candump_lines, stamp_text
from firmware_iface._text import Format, RowFormatter
from gateway._config.setup import Setup
from gateway._loop.core import Batch
from gateway._outputs import samples, smoothed, summary
from gateway._outputs.folder import Files

STREAMED = ("state.csv", "fixes.csv", "events.jsonl", "out.log", samples.NAME)
DBC = "out.dbc"
_NUMBERED = "-[0-9][0-9][0-9][0-9]*."
RESULTS = Files(
    (*STREAMED, DBC, summary.NAME),
    ("state.csv", b"time,status,"),
    ("report.html", smoothed.NAME, *(name.replace(".", _NUMBERED) for name in STREAMED)),
    r"report\.html|recording-\d{4}\.mcap",
)
LIVE_RESULTS = RESULTS.and_also("recording.mcap")._replace(
    outdated=(*RESULTS.outdated, f"recording{_NUMBERED}mcap", summary.RESERVE)
)

_STATUS_NAMES = [each.name.lower() for each in Status]
_BRIEF_FORMAT: Format = 4, "g"
_ADDED_FORMAT: Format = 6, "g"
_FIX_COLUMNS = (
    "time,arrival,source,decision,excluded,fault,fault_probability,onset,jump,"
    "hypothesis,shift,log_ratio,p_value,nis,rejected"
)
_PER_AID_ROW = ("innovation", "innovation_sigma")
_PER_COMPONENT = (*_PER_AID_ROW, "anomaly")


def _finite(text: str) -> str:
    """Cells of numbers, with the others left empty."""
    return text.replace("nan", "").replace("-inf", "").replace("inf", "")


def _cell(value: float) -> str:
    return f"{value:.6g}" if math.isfinite(value) else ""


def _line(cells: list[str]) -> bytes:
    return (",".join(cells) + "\n").encode()


class ResultsFormatter:
    """With `thin` it keeps one tick and one cycle in so many seconds, and each change of status."""

    def __init__(self, setup: Setup, thin: float | None = None) -> None:
        self._plan, self._step_us, self._period_us = (
            setup.plan,
            setup.step_us,
            setup.layout.period_us,
        )
        self._thin_us, self._status = math.ceil((thin or 0) * 1e6), -1
        self._source_names, self._radars = list(setup.config.fixes), setup.radars
        self._learning = [
            s for s, w in zip(setup.plan.sensors, setup.plan.watches, strict=True) if w.noise
        ]
        columns = setup.plan.columns
        self._factors = np.array([column.factor for column in columns])
        every_digit: Format = 9 if setup.config.filter.precision == "float32" else 17, "g"
        self._own = own = setup.plan.own_columns
        formats: list[Format] = [
            every_digit if c.decimals is None else (c.decimals, "f") for c in columns[:own]
        ]
        formats += [every_digit] * own + [_BRIEF_FORMAT] * len(self._learning)
        aids = setup.plan.model._aid_rows
        self._aid_names = [name for rows in aids for name in rows]
        self._aids = [index for index, rows in enumerate(aids) for _ in rows]
        self._rows = [row for rows in aids for row in range(len(rows))]
        angles = [unit.startswith("rad") for rows in aids for unit in rows.values()]
        self._aid_factors = np.where(angles * 2, math.degrees(1), 1)
        self._held = np.zeros(2 * len(angles))
        later = [_ADDED_FORMAT] * 2 * (len(columns) - own) + [_BRIEF_FORMAT] * 2 * len(angles)
        self._levels = setup.level_columns
        copies = [each for each in setup.plan.sensors if each.original]
        self._voted = [
            s for s in setup.plan.sensors if s.original or s in (c.original for c in copies)
        ]
        later += [_ADDED_FORMAT] * (len(self._levels) + bool(self._levels) + len(self._voted))
        self._state_rows = RowFormatter(_STATUS_NAMES, formats + later, 2 * own, len(later))
        self._value_names = list(dict.fromkeys(n for e in setup.plan.fix_value_names for n in e))
        components = setup.plan.model.component_names
        self._component_names = list(dict.fromkeys(name for each in components for name in each))
        self._fix_forms = list(map(self._fix_form, setup.plan.fix_value_names, components))
        self._samples = samples.SampleFormatter(setup, self._thin_us)
        self.headings = [*self._headings(), b"", b"", self._samples.heading]

    def _fix_form(self, values: Sequence[str], components: Sequence[str]) -> tuple[str, list[int]]:
        """For one source's last cells: their format, and the place of each among its numbers."""
        groups = [(self._value_names, values, "%.12g")]
        groups += [(self._component_names, components, "%.6g")] * (len(_PER_COMPONENT) + 1)
        forms, places, first = [], [], 0
        for columns, own, form in groups:
            forms += [form if name in own else "" for name in columns]
            places += [first + own.index(name) for name in columns if name in own]
            first += len(own)
        return ",".join(forms), places

    def _headings(self) -> tuple[bytes, bytes]:
        own, added = self._plan.columns[: self._own], self._plan.columns[self._own :]
        names = [column.name for column in own] + [column.sigma_name for column in own]
        names += [f"noise_{sensor.name}" for sensor in self._learning]
        names += [column.name for column in added] + [column.sigma_name for column in added]
        names += [f"{kind}_{name}" for kind in _PER_AID_ROW for name in self._aid_names]
        names += self._levels
        names += ["within_alert_limit"] * bool(self._levels)
        names += [f"offset_{sensor.name}" for sensor in self._voted]
        values = [f"fix_{name}" for name in self._value_names]
        kinds = (*_PER_COMPONENT, "fix_sigma")
        rest = [f"{kind}_{name}" for kind in kinds for name in self._component_names]
        return _line(["time", "status", *names]), _line([_FIX_COLUMNS, *values, *rest])

    def lines(self, batch: Batch) -> list[Iterable[bytes]]:
        """For each of the streamed files."""
        events = (
            {"time": time_us / 1e6, "kind": kind, "source": source, **details}
            for time_us, kind, source, details in batch.events
        )
        frames = batch.frames
        if self._thin_us and frames:
            frames = frames[np.flatnonzero(frames.times_us % self._thin_us < self._period_us)]
        return [
            self._state_lines(batch.estimates),
            (self._fix_row(*pair) for pair in batch.fixes),
            (_line([json.dumps(event)]) for event in events),
            [candump_lines(frames)] if frames else [],
            [self._samples.packed(batch.samples)],
        ]

    def _state_lines(self, estimates: Estimates) -> Iterable[bytes]:
        # Noise is in the signal's unit, as the configuration states it.
        noises = [
            estimates.noise[:, each.channel] / abs(each.factors[0]) for each in self._learning
        ]
        state, sigma, own = (
            estimates.state * self._factors,
            estimates.sigma * self._factors,
            self._own,
        )
        innovations = self._latest_innovations(estimates.aids)
        parts = [
            state[:, :own],
            sigma[:, :own],
            *noises,
            state[:, own:],
            sigma[:, own:],
            innovations,
        ]
        if (protection := estimates.protection) is not None:
            levels = np.where(np.isnan(state[:, :1]), np.nan, protection["level"])
            parts += [levels * list(self._levels.values()), protection["within_limits"]]
            parts += [protection["offset"][:, s.channel] / s.factors[0] for s in self._voted]
        time_us, status, rows = estimates.time_us, estimates.status, np.column_stack(parts)
        if self._thin_us:
            kept = (time_us % self._thin_us < self._step_us) | (
                np.diff(status, prepend=self._status) != 0
            )
            self._status = int(status[-1])
            time_us, status, rows = time_us[kept], status[kept], rows[kept]
        return self._state_rows.text(time_us, status, rows)

    def _latest_innovations(self, aids: NDArray[Any]) -> Floats:
        """Each aid's hold until its next test, so that a row with an estimate has no empty cell."""
        fresh = np.hstack([aids[kind][:, self._aids, self._rows] for kind in _PER_AID_ROW])
        tested = np.tile(aids["innovation_sigma"][:, self._aids, self._rows] > 0, 2)
        table = np.vstack([self._held, fresh * self._aid_factors])
        latest = np.maximum.accumulate(tested * np.arange(1, len(table))[:, None])
        held: Floats = np.take_along_axis(table, latest, 0)
        self._held = held[-1]
        return held

    def _fix_row(self, fix: Fix, report: FixReport) -> bytes:
        source = self._source_names[report.source]
        cells = [
            stamp_text(report.epoch_us),
            stamp_text(report.arrival_us),
            source,
            report.decision.name.lower(),
            " ".join(report.excluded),
            "1" if report.faulty else "0",
            _cell(report.fault_probability),
            "" if report.onset_us is None else stamp_text(report.onset_us),
            _cell(report.jump),
            " ".join(report.hypothesis.components) if report.hypothesis else "",
            _cell(report.hypothesis.shift) if report.hypothesis else "",
            *map(_cell, (report.log_ratio, report.p_value, report.nis)),
            " ".join(self._radars[source].names(report.flags)) if report.flags else "",
        ]
        form, places = self._fix_forms[report.source]
        numbers = np.asarray(fix.values).ravel().tolist()
        for kind in _PER_COMPONENT:
            numbers += getattr(report, kind).tolist()
        variances = np.asarray(fix.covariance).diagonal().tolist()
        numbers += [
            math.sqrt(variance) if variance >= 0 and math.isfinite(value) else math.nan
            for value, variance in zip(numbers, variances, strict=False)
        ]
        return _line([*cells, _finite(form % tuple([numbers[place] for place in places]))])


class ResultsWriter:
    def __init__(self, folder: Path, setup: Setup) -> None:
        self._formatter, self._closer = ResultsFormatter(setup), ExitStack()
        (folder / DBC).write_bytes(setup.layout.dbc().encode())
        self._files = [self._closer.enter_context((folder / name).open("wb")) for name in STREAMED]
        for file, heading in zip(self._files, self._formatter.headings, strict=True):
            file.write(heading)

    def write(self, batch: Batch) -> None:
        for file, pieces in zip(self._files, self._formatter.lines(batch), strict=True):
            file.writelines(pieces)

    def close(self) -> None:
        self._closer.close()

"""The daemon's view in a terminal."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ckernels import Decision, Estimates, FixReport, Status
from ckernels._support import SENSOR_FLAGS
from gateway._cli.summary import counts_text
from gateway._config.setup import Setup
from gateway._loop.core import Batch, Core
from gateway._loop.verdicts import verdicts_in

_EVERY_US = 500_000
_GLANCES_IN_A_RATE = 7
_EVENTS_SHOWN = 6
_STATUS_STYLES = {Status.OK: "green", Status.INVALID: "red"}


class Glance(NamedTuple):
    estimates: Estimates
    reports: Mapping[int, FixReport]  # The latest of each source.
    summary: Mapping[str, Any]
    live: Mapping[str, Any]
    worst_lag_us: int


class Glancer:
    """Runs in the loop, and twice a second copies what the terminal view is to show."""

    def __init__(self, live: Callable[[], dict[str, Any]], show: Callable[[Glance], None]) -> None:
        self._live, self._show = live, show
        self._reports: dict[int, FixReport] = {}
        self._due_us = self._worst_lag_us = 0

    def see(self, core: Core, batches: Sequence[Batch], now_us: int) -> None:
        for batch in batches:
            self._reports |= {report.source: report for report in batch.estimates.reports}
            self._worst_lag_us = max(self._worst_lag_us, now_us - int(batch.estimates.time_us[0]))
        if batches and now_us >= self._due_us:
            latest = batches[-1].estimates, dict(self._reports)
            self._show(Glance(*latest, core.summary(), self._live(), self._worst_lag_us))
            self._due_us, self._worst_lag_us = now_us + _EVERY_US, 0


def _table(*headings: str) -> Table:
    return Table(*headings, box=None, pad_edge=False, header_style="dim")


def _health(troubles: Sequence[str]) -> Text:
    return Text(", ".join(troubles), "red") if troubles else Text("ok", "green")


class Dashboard:
    """Takes the log's (topic, text) lines too, and shows the last few."""

    def __init__(self, setup: Setup, stream: TextIO) -> None:
        self._setup = setup
        self._glances: deque[Glance] = deque(maxlen=_GLANCES_IN_A_RATE)
        self._lines: deque[str] = deque(maxlen=_EVENTS_SHOWN)
        console = Console(file=stream, markup=False, highlight=False, emoji=False)
        self._screen = Live(
            console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        self._screen.start()
        self._is_stale = False

    def write(self, item: tuple[str, str] | Glance) -> None:
        if isinstance(item, Glance):
            self._glances.append(item)
        else:
            self._lines.append(f"{time.strftime('%H:%M:%S')} {item[1]}")
        self._is_stale = True

    def flush(self) -> None:
        if self._is_stale and self._glances:
            self._screen.update(Group(*self._parts(self._glances[-1])), refresh=True)
            self._is_stale = False

    def close(self) -> None:
        self._screen.stop()

    def _rate(self, part: str, name: str, keys: Sequence[str]) -> str:
        first, last = self._glances[0].summary, self._glances[-1].summary
        count = sum(last[part][name].get(key, 0) - first[part][name].get(key, 0) for key in keys)
        return f"{count / (last['end'] - first['end']):.1f} Hz" if first is not last else ""

    def _states(self, estimates: Estimates) -> Table:
        plan, cells = self._setup.plan, []
        for column, value, sigma in zip(
            plan.columns, estimates.state[-1], estimates.sigma[-1], strict=True
        ):
            if math.isfinite(value) and column.name not in plan.unsent_states:
                digits = min(max(0, round(-math.log10(column.step))), 9)
                shown = f"{value * column.factor:.{digits}f} {column.unit}"
                cells.append(
                    (column.name, shown, f"{sigma * column.factor:.2g} {column.sigma_unit}")
                )
        table, half = _table(*("state", "value", "σ") * 2), (len(cells) + 1) // 2
        for row in range(half):
            table.add_row(*(cell for each in cells[row::half] for cell in each))
        return table

    def _inputs(self, glance: Glance) -> Table:
        table, estimates = _table("input", "rate", "health", "P(fault)", "counts"), glance.estimates
        sensors, protection = self._setup.plan.sensors, estimates.protection
        verdicts = [] if protection is None else list(verdicts_in(protection[-1], sensors))
        for sensor in sensors:
            flags = [
                flag
                for flag in SENSOR_FLAGS
                if getattr(estimates, f"{flag}_channels")[-1] >> sensor.channel & 1
            ]
            own = [each.details for each in verdicts if each.sensor is sensor]
            flags += [f"{each['fault']} {each['size']:.3g} {each['unit']}".strip() for each in own]
            counts = counts_text(glance.summary["sensors"][sensor.name])
            rate = self._rate("sensors", sensor.name, ["samples"])
            table.add_row(
                sensor.name,
                rate,
                _health(flags),
                f"{own[0]['probability']:.3f}" if own else "",
                counts,
            )
        decisions = [each.name.lower() for each in Decision]
        for index, (name, found) in enumerate(glance.summary["sources"].items()):
            report = glance.reports.get(index)
            flags = ["silent"] if estimates.silent_sources[-1] >> index & 1 else []
            if protection is not None and protection["degraded_sources"][-1] >> index & 1:
                flags.append("degraded")
            flags += ["persistent fault"] if estimates.faulty[-1, index] else []
            flags += (
                [f"excluding {' '.join(report.excluded)}"] if report and report.excluded else []
            )
            table.add_row(
                name,
                self._rate("sources", name, decisions),
                _health(flags),
                f"{report.fault_probability:.3f}" if report else "",
                counts_text({key: n for key, n in found.items() if key != "bytes"}),
            )
        return table

    def _levels(self, estimates: Estimates) -> Text:
        if estimates.protection is None or math.isnan(estimates.state[-1, 0]):
            return Text()
        latest = estimates.protection[-1]
        levels = zip(self._setup.layout.levels or (), latest["level"], strict=False)
        text = "".join(f"  {name} {level:.1f} m" for name, level in levels)
        return (
            Text(text)
            if latest["within_limits"]
            else Text(f"{text}  beyond the alert limit", "red")
        )

    def _parts(self, glance: Glance) -> Iterator[RenderableType]:
        summary, status = glance.summary, Status(glance.estimates.status[-1])
        yield Text.assemble(
            (status.name.lower(), f"bold {_STATUS_STYLES.get(status, 'yellow')}"),
            f"  {summary['model']} model, {summary['end'] - summary['start']:.0f} s",
            self._levels(glance.estimates),
        )
        yield from (self._states(glance.estimates), self._inputs(glance))
        yield Text(
            f"timing: {summary['ticks']:,} ticks, {glance.live['late_ticks']:,} late; "
            f"lately done {glance.worst_lag_us / 1e3:.1f} ms after their time at worst"
        )
        lost = {key: n for key, n in glance.live.items() if key != "late_ticks"}
        for name, counts in ({"frames": summary["frames"], "loop": lost} | lost["links"]).items():
            if counts_text(counts) != "nothing":
                yield Text(f"{name}: {counts_text(counts)}")
        yield from (Text(line, "dim", no_wrap=True, overflow="ellipsis") for line in self._lines)

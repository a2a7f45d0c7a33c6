"""Turns each port's bytes into fixes for the kernel."""

from typing import Any

from ckernels import Fix
from gateway._config.setup import Setup
from gateway._loop.events import Event
from gateway._loop.fixes.numbers import NumberSource
from gateway._loop.fixes.radar import RadarSource
from gateway._loop.fixes.receiver import Fix2Source, ReceiverSource
from gateway._loop.fixes.source import FixSource


def make_sources(
    setup: Setup, max_delay: float, fixes: list[Fix], events: list[Event]
) -> list[FixSource[Any]]:
    usual = ReceiverSource if setup.config.navigates else NumberSource
    kinds: dict[str | None, type[FixSource[Any]]] = {"radar": RadarSource, "dronecan": Fix2Source}
    return [
        kinds.get(table.format, usual)(setup, index, max_delay, fixes, events)
        for index, table in enumerate(setup.config.fixes.values())
    ]

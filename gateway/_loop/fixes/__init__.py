"""Turns what each source sends into fixes for the kernel."""

from typing import Any

from ckernels import Fix
from gateway._config.setup import Setup
from gateway._loop.events import Event
from gateway._loop.fixes.numbers import NumberSource
from gateway._loop.fixes.radar import RadarSource
from gateway._loop.fixes.receiver import ReceiverOnBus, ReceiverSource
from gateway._loop.fixes.source import FixSource


def make_sources(
    setup: Setup, max_delay: float, fixes: list[Fix], events: list[Event]
) -> list[FixSource[Any]]:
    usual = ReceiverSource if setup.config.navigates else NumberSource
    kinds: list[type[FixSource[Any]]] = [
        ReceiverOnBus if table.is_on_bus else RadarSource if table.format == "radar" else usual
        for table in setup.config.fixes.values()
    ]
    return [kind(setup, index, max_delay, fixes, events) for index, kind in enumerate(kinds)]

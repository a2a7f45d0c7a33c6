"""Loads a configuration, and checks all of it before anything runs."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ckernels import Filter, KernelError, Source
from firmware_iface._dbc import Dbc
from firmware_iface._files import read_text
from gateway._config.document import Document, Place
from gateway._config.linear import plan_linear
from gateway._config.output import plan_output
from gateway._config.plan import ModelPlan
from gateway._config.planar import plan_planar
from gateway._config.radar import RadarPlan, plan_radars
from gateway._config.schema import FORMAT, Config, FilterTable
from gateway._config.sources import plan_source
from gateway._errors import ConfigError
from gateway._layout import Layout

_PLANNERS = {"planar": plan_planar, "linear": plan_linear}


@dataclass(frozen=True)
class Setup:
    document: Document
    config: Config
    dbc_texts: dict[str, str]  # By bus.
    plan: ModelPlan
    sources: list[Source]
    radars: dict[str, RadarPlan]  # By source.
    layout: Layout

    @property
    def step_us(self) -> int:
        return round(1e6 / self.config.filter.rate)

    @property
    def link_names(self) -> list[str]:
        """The buses, then the sources, as the core numbers them."""
        return [*self.config.buses, *self.config.fixes]

    def new_filter(self, start_us: int) -> Filter:
        model = self.plan.model
        return Filter(
            model,
            self.sources,
            step_us=self.step_us,
            start_us=start_us,
            sensors={
                model.channel_names[s.channel]: watch
                for s, watch in zip(self.plan.sensors, self.plan.watches, strict=True)
            },
            **self.config.filter.given("precision", "max_delay", "coast_after", "invalid_after"),
        )


def _place_of(argument: str, config: Config) -> Place:
    """The key behind an argument that the kernel refused."""
    if match := re.fullmatch(r"(\w+)\[(\d+)\]\.(.+)", argument):
        sensors = config.sensors if config.linear else ("speed", "yaw_rate", "heading")
        tables: dict[str, list[Place]] = {
            "channels": [
                *(("sensors", n) for n in sensors),
                *(("inputs", n) for n in config.inputs),
            ],
            "memories": [("linear", "memory", n) for n in config.linear.memory]
            if config.linear
            else [],
        }
        places = tables.get(match[1], [("fixes", name) for name in config.fixes])
        return (*places[int(match[2])], *match[3].split("."))
    if argument in FilterTable.model_fields:
        return ("filter", argument)
    known = {"sources": ("fixes",), "H": ("sensors",), "memories": ("linear", "memory")}
    return known.get(argument, (config.filter.model, argument))


def _check_latencies(document: Document, config: Config, max_delay: float) -> None:
    for name, table in config.fixes.items():
        if table.latency > max_delay:
            document.complain(
                ("fixes", name, "latency"),
                f"is over filter.max_delay ({max_delay:g} s), so all fixes are late; raise that",
            )


def parse_setup(name: str, text: str, read_dbc: Callable[[str, str], str]) -> Setup:
    """`read_dbc` takes a bus's name and its `dbc` key, and returns that file's text."""
    document = Document(name, text)
    config = document.read(Config, FORMAT)
    texts, dbcs = {}, {}
    for bus, table in config.buses.items():
        if table.dbc is not None:
            with document.at("buses", bus, "dbc"):
                texts[bus] = read_dbc(bus, table.dbc)
                dbcs[bus] = Dbc(table.dbc, texts[bus])
    document.stop_if_wrong()
    try:
        plan = _PLANNERS[config.filter.model](document, config, dbcs)
        sources = [
            plan_source(document, plan, index, *named)
            for index, named in enumerate(config.fixes.items())
        ]
        radars = plan_radars(document, config)
        document.stop_if_wrong()
        # The kernel's limits come first, since the frames are laid out within them.
        Filter(plan.model, sources)
        layout = plan_output(document, config, dbcs, plan)
        setup = Setup(document, config, texts, plan, sources, radars, layout)
        _check_latencies(document, config, setup.new_filter(0).max_delay)
    except KernelError as error:
        place = _place_of(error.argument, config)
        raise ConfigError(document.describe(place, error.problem)) from error
    document.stop_if_wrong()
    return setup


def load_setup(path: Path) -> Setup:
    def read_dbc(bus: str, name: str) -> str:
        return read_text(path.parent / Path(name.replace("\\", "/")).expanduser())

    return parse_setup(str(path), read_text(path), read_dbc)

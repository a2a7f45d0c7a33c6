"""Loads a configuration, and checks all of it before anything runs."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ckernels import Filter, KernelError, Source
from ckernels import Sensor as Watch
from firmware_iface._bus import Dbc, Route
from firmware_iface._serial import HeadingReader
from firmware_iface._text import read_text
from gateway._config.bus_sources import BusSource, plan_bus_sources
from gateway._config.checks import CheckedMessage, plan_checks
from gateway._config.copies import with_copies, without_copies
from gateway._config.custom import plan_custom
from gateway._config.document import Document, Place
from gateway._config.ins import plan_ins
from gateway._config.integrity import with_integrity
from gateway._config.layout import Layout
from gateway._config.linear import plan_linear
from gateway._config.output import plan_output, refuse_own_input
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.planar import plan_planar
from gateway._config.radar import RadarPlan, plan_radars
from gateway._config.schema import FORMAT, Config, FilterTable
from gateway._config.signals import Sensor
from gateway._config.sources import plan_source
from gateway._errors import ConfigError

_PLANNERS = {"planar": plan_planar, "ins": plan_ins, "linear": plan_linear}
_NEEDED_KEYS = {"linear": "states, F, Q and P0", "custom": "file, states, Q and P0"}


def _step_us(config: Config) -> int:
    return round(1e6 / config.filter.rate)


def _watches(plan: ModelPlan, with_its_copies: bool = True) -> dict[str, Watch]:
    return {
        sensor.name if sensor.original else plan.model.channel_names[sensor.channel]: watch
        for sensor, watch in zip(plan.sensors, plan.watches, strict=True)
        if with_its_copies or not sensor.original
    }


def _filter_options(config: Config, plan: ModelPlan) -> dict[str, Any]:
    keys: tuple[str, ...] = ("precision", "max_delay", "coast_after", "invalid_after", "catch_up")
    keys += ("retrodict", "covariance_interval")
    planned = {"step_us": _step_us(config), "sensors": _watches(plan), **plan.filter_keys}
    planned["integrity"] = plan.integrity
    return planned | config.filter.given(*keys)


@dataclass(frozen=True)
class Setup:
    document: Document
    config: Config
    dbc_texts: dict[str, str]  # By bus.
    plan: ModelPlan
    sources: list[Source]
    radars: dict[str, RadarPlan]  # By source.
    layout: Layout
    dbcs: dict[str, Dbc]  # By bus.
    bus_sources: dict[int, BusSource]  # By number. They have no port.
    checks: list[CheckedMessage]
    filter_class: Callable[..., Filter] = Filter
    files: tuple[Path, ...] = ()  # That it was read from.

    @property
    def step_us(self) -> int:
        return _step_us(self.config)

    @property
    def timing_options(self) -> dict[str, Any]:
        """Those of the filter's that are no tables, but for its precision and `catch_up`."""
        keys = ("max_delay", "coast_after", "invalid_after", "retrodict", "covariance_interval")
        return {k: v for k, v in _filter_options(self.config, self.plan).items() if k in keys}

    @property
    def link_names(self) -> list[str]:
        """The buses, then the sources, as the core numbers them."""
        return [*self.config.buses, *self.config.fixes]

    @property
    def receivers(self) -> list[int]:
        """The numbers of the sources that are GNSS receivers, on a port or on a bus."""
        names = self.config.fixes if self.config.navigates else ()
        return [index for index, name in enumerate(names) if name not in self.radars]

    @property
    def fields(self) -> list[Sensor]:
        """The signals of all the sources whose fixes come on a bus."""
        return [field for source in self.bus_sources.values() for field in source.fields]

    @property
    def routes(self) -> list[tuple[int, Route]]:
        """The bus and the route of each message that is read."""
        sensors = (
            each for each in self.plan.sensors if not isinstance(each.readers[0], HeadingReader)
        )
        users: list[Sensor | BusSource] = [*sensors, *self.bus_sources.values()]
        return list(dict.fromkeys((each.bus, route) for each in users for route in each.routes))

    def with_ports(self, names: Collection[str]) -> "Setup":
        """A copy in which these sources are read from a port, even if they are on a bus."""
        moved = {
            i: name
            for i, name in enumerate(self.config.fixes)
            if name in names and i in self.bus_sources
        }
        if not moved:
            return self
        tables = {
            n: self.config.fixes[n].model_copy(update={"signals": None, "format": None})
            for n in moved.values()
        }
        config = self.config.model_copy(update={"fixes": self.config.fixes | tables})
        on_bus = {index: each for index, each in self.bus_sources.items() if index not in moved}
        return replace(self, config=config, bus_sources=on_bus)

    def checked(self, bus: int, route: Route) -> CheckedMessage | None:
        """This message's counter and checksum, if it has any, whichever node sends it."""
        found = (each for each in self.checks if (each.bus, each.route.id) == (bus, route.id))
        return next(found, None)

    def dbc(self, bus: int) -> Dbc:
        """The bus's database, or an empty one, which still knows the standards' messages."""
        name = list(self.config.buses)[bus]
        return self.dbcs.get(name) or Dbc(name, "")

    @property
    def declination_channels(self) -> list[int]:
        """The channel that the World Magnetic Model feeds, if a magnetometer needs it."""
        names = self.plan.model.channel_names if self.config.navigates else ()
        return [channel for channel, name in enumerate(names) if name == "declination"]

    @property
    def level_columns(self) -> dict[str, float]:
        """Those of the protection levels in state.csv, each with its factor from the kernel's."""
        if not self.plan.integrity:
            return {}
        if self.config.navigates:
            return dict.fromkeys(self.plan.model.level_names, 1.0)
        columns = zip(self.plan.model.level_names, self.plan.columns, strict=True)
        return {f"level_{name}": column.factor for name, column in columns}

    @property
    def watches(self) -> dict[str, Watch]:
        """Each sensor's health checks, by the model's name for its channel."""
        return _watches(self.plan)

    def new_filter(self, start_us: int, **changes: Any) -> Filter:
        options = _filter_options(self.config, self.plan) | changes
        if not options["integrity"]:
            options["sensors"] = _watches(self.plan, with_its_copies=False)
        return self.filter_class(self.plan.model, self.sources, start_us=start_us, **options)


def _place_of(argument: str, config: Config, plan: ModelPlan | None) -> Place:
    """The key behind an argument that the kernel refused."""
    if argument.startswith(("integrity.modes", "integrity.copies")):
        return ("integrity",)
    if match := re.fullmatch(r"(\w+)\[(\d+)\]\.(.+)", argument):
        places: list[Place] = [("fixes", name) for name in config.fixes]
        if match[1] == "memories" and config.linear:
            places = [("linear", "memory", name) for name in config.linear.memory]
        tables = dict(enumerate(places))
        if match[1] == "channels" and plan:
            tables = {sensor.channel: sensor.place for sensor in plan.sensors}
        return (*tables[int(match[2])], *match[3].split("."))
    if argument.startswith(("aids.", "integrity.")):
        return tuple(argument.split("."))
    if argument in FilterTable.model_fields:
        return ("filter", argument)
    known = {"sources": ("fixes",), "H": ("sensors",), "memories": ("linear", "memory")}
    known |= {"code": ("custom", "file"), "names": ("custom", "states"), "sensors": ("sensors",)}
    return known.get(argument, (config.filter.model, argument))


def _check_latencies(document: Document, config: Config, max_delay: float) -> None:
    for name, table in config.fixes.items():
        if table.latency > max_delay:
            document.complain(
                ("fixes", name, "latency"),
                f"is over filter.max_delay ({max_delay:g} s), so all fixes are late; raise that",
            )


def _check_model_tables(document: Document, config: Config) -> None:
    model = config.filter.model
    others = (each for each in (*_PLANNERS, "custom") if each != model)
    refuse_keys(document, (), config, f"the {model} model", *others)
    if not config.navigates:
        user = f"the {model} model"
        refuse_keys(document, (), config, user, "aids")
        refuse_keys(document, ("filter",), config.filter, user, "vehicle")
        for name, table in config.sensors.items():
            keys = ("latency", "lever_arm", "reset_after", "clips_above")
            refuse_keys(document, ("sensors", name), table, user, *keys)
    if getattr(config, model) is None:
        document.complain((model,), f"missing; add [{model}] with {_NEEDED_KEYS[model]}")
        document.stop_if_wrong()


def parse_setup(
    name: str,
    text: str,
    read_dbc: Callable[[str, str], str],
    read_code: Callable[[str], str] = str,
    earlier: Setup | None = None,
) -> Setup:
    """The readers return a file's text: from a bus's name and `dbc`, and from `custom.file`.

    A bus that is as in an `earlier` setup keeps its database, which is slow to parse.
    """
    document = Document(name, text)
    config = document.read(Config, FORMAT)
    texts, dbcs = {}, {}
    for bus, table in config.buses.items():
        if earlier and bus in earlier.dbcs and earlier.config.buses[bus] == table:
            texts[bus], dbcs[bus] = earlier.dbc_texts[bus], earlier.dbcs[bus]
        elif table.dbc is not None:
            with document.at("buses", bus, "dbc"):
                texts[bus] = read_dbc(bus, table.dbc)
                dbcs[bus] = Dbc(table.dbc, texts[bus], table.protocol)
    code, plan = "", None
    if config.custom:
        with document.at("custom", "file"):
            code = read_code(config.custom.file)
    document.stop_if_wrong()
    _check_model_tables(document, config)
    try:
        if config.filter.model == "custom":
            plan = plan_custom(document, without_copies(config), dbcs, code)
        else:
            plan = _PLANNERS[config.filter.model](document, without_copies(config), dbcs)
        plan = with_integrity(document, config, with_copies(document, config, dbcs, plan))
        sources = [
            plan_source(document, config, plan, index, *named)
            for index, named in enumerate(config.fixes.items())
        ]
        on_bus, checks = (
            plan_bus_sources(document, config, dbcs),
            plan_checks(document, config, dbcs),
        )
        radars = plan_radars(document, config, plan.model)
        document.stop_if_wrong()
        # The kernel's limits come first, since the frames are laid out within them.
        max_delay = Filter(plan.model, sources, **_filter_options(config, plan)).max_delay
    except KernelError as error:
        place = _place_of(error.argument, config, plan)
        raise ConfigError(document.describe(place, error.problem)) from error
    layout = plan_output(document, config, dbcs, plan)
    _check_latencies(document, config, max_delay)
    setup = Setup(document, config, texts, plan, sources, radars, layout, dbcs, on_bus, checks)
    refuse_own_input(document, config, layout.bus, setup.routes)
    document.stop_if_wrong()
    return setup


def load_setup(path: Path) -> Setup:
    files = [path]

    def read(name: str) -> str:
        files.append(path.parent / Path(name.replace("\\", "/")).expanduser())
        return read_text(files[-1])

    setup = parse_setup(str(path), read_text(path), lambda _, name: read(name), read)
    return replace(setup, files=tuple(files))

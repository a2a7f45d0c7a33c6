"""What the configurations of the linear and the custom model share: named states, and lines."""

from collections.abc import Callable, Mapping
from typing import Any

from ckernels import KernelError
from ckernels._support import Floats, covariance, matrix
from firmware_iface._bus import Dbc
from firmware_iface._text import suggest
from gateway._config.columns import Column, plain_column
from gateway._config.document import Document, Place
from gateway._config.plan import refuse_keys
from gateway._config.schema import Config, FixesTable, SignalTable, StatesTable
from gateway._config.sensors import bind_sensor
from gateway._config.signals import Sensor

_DEFAULT_RESOLUTION = 0.001
_RESERVED = ("time", "status", "counter", "crc", "saturated")
_RECEIVER_KEYS = (
    "position_sigma",
    "alt_sigma",
    "velocity_sigma",
    "reported_accuracy",
    "antenna",
    "signals",
)


def _check_names(document: Document, place: tuple[str, ...], names: list[str]) -> None:
    for name in names:
        if name in _RESERVED or name.startswith(("sigma_", "noise_")) or names.count(name) > 1:
            document.complain(place, f"{name!r} is taken; choose another name")


def _check_columns(document: Document, name: str, table: FixesTable, components: list[str]) -> None:
    place, columns = ("fixes", name, "columns"), table.columns or components
    known = ["time", *components, *(f"sigma_{component}" for component in components)]
    for column in columns:
        if column != "_" and column not in known:
            document.complain(place, f"unknown column {column!r}; {suggest(column, known)}")
        elif column != "_" and columns.count(column) > 1:
            document.complain(place, f"{column!r} stands twice; write '_' for a column to skip")
    for component in components:
        if component not in columns:
            document.complain(place, f"lacks the component {component!r}; add it")


def check_tables(document: Document, config: Config, states: StatesTable) -> None:
    model = config.filter.model
    _check_names(document, (model, "states"), states.states)
    for key in ("units", "resolution", "unobserved"):
        for name in getattr(states, key, ()):
            if name not in states.states:
                problem = f"there is no state {name!r}; {suggest(name, states.states)}"
                document.complain((model, key), problem)
    for name in config.sensors.keys() & config.inputs:
        document.complain(("inputs", name), "a sensor has this name too; choose another")
    for name, table in config.fixes.items():
        refuse_keys(document, ("fixes", name), table, f"the {model} model", *_RECEIVER_KEYS)
        if table.format not in (None, "lines", "radar"):
            problem = f'the {model} model takes "lines" or "radar"'
            document.complain(("fixes", name, "format"), problem)
        if table.radar:
            refuse_keys(document, ("fixes", name), table, "a radar", "V", "columns")
        for key in ("components",) if table.radar else ("components", "V"):
            if not getattr(table, key):
                document.complain(("fixes", name, key), "missing; add it")
        _check_names(document, ("fixes", name, "components"), table.components or [])
        _check_columns(document, name, table, table.components or [])


class Matrices(dict[Place, Floats]):
    """A model's matrices, each checked on its own so that a mistake is named with its key."""

    def __init__(self, document: Document, config: Config, states: StatesTable) -> None:
        self._document = document
        model, n = config.filter.model, len(states.states)
        self.take((model, "x0"), states.x0, matrix, 1, n)
        self.take((model, "Q"), states.Q, covariance, n, definite=False)
        self.take((model, "P0"), states.P0, covariance, n, definite=False)
        for name, fixes in config.fixes.items():
            size = len(fixes.components or ())
            self.take(("fixes", name, "V"), fixes.V, covariance, size, definite=True)

    def take(
        self, place: Place, value: Any, check: Callable[..., Floats], *sizes: int, **keys: bool
    ) -> None:
        try:
            if value is not None and sizes[0]:
                self[place] = check(place[-1], value, *sizes, **keys)
        except KernelError as error:
            self._document.complain(place, error.problem)


def bind_channels(
    document: Document, config: Config, dbcs: Mapping[str, Dbc]
) -> list[tuple[Sensor, SignalTable]]:
    """The sensors, then the inputs. It stops at any mistake so far."""
    tables: dict[tuple[str, str], SignalTable] = {
        ("sensors", name): table for name, table in config.sensors.items()
    }
    tables |= {("inputs", name): table for name, table in config.inputs.items()}
    bound = [
        (bind_sensor(document, config, dbcs, place, table, channel, None), table)
        for channel, (place, table) in enumerate(tables.items())
    ]
    document.stop_if_wrong()
    return [(sensor, table) for sensor, table in bound if sensor]


def state_column(states: StatesTable, name: str, like: str) -> Column:
    step = states.resolution.get(like, _DEFAULT_RESOLUTION)
    return plain_column(name, states.units.get(like, ""), step)

"""The kernel's model, sensors and output columns, as built from a configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ckernels import Integrity, Model
from ckernels import Sensor as Watch
from ckernels._support import Floats, NavigationModel
from gateway._config.columns import Column
from gateway._config.document import Document, Place
from gateway._config.schema import Config, SignalTable, Table
from gateway._config.signals import Sensor


@dataclass(frozen=True)
class ModelPlan:
    model: Model
    sensors: list[Sensor]
    watches: list[Watch]  # For each of the sensors.
    columns: list[Column]
    fix_value_names: list[Sequence[str]]
    fix_noises: list[Floats]  # Each source's usual covariance, unless it is a radar.
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    correlated_share: Mapping[str, float] = field(default_factory=dict)
    source_keys: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    unsent_states: Sequence[str] = ()
    filter_keys: Mapping[str, Any] = field(default_factory=dict)  # Its defaults for [filter].
    integrity: Integrity | None = None

    @property
    def own_columns(self) -> int:
        """How many states the model has in every configuration. The rest come from its aids."""
        added = self.model._added_states if isinstance(self.model, NavigationModel) else ()
        return len(self.columns) - len(added)


def table_of(config: Config, sensor: Sensor) -> SignalTable:
    table: SignalTable = getattr(config, sensor.place[0])[sensor.place[1]]
    return table


def refuse_keys(document: Document, place: Place, table: Table, user: str, *keys: str) -> None:
    for key in keys:
        if key in table.model_fields_set:
            document.complain((*place, key), f"{user} has no use for it; remove it")

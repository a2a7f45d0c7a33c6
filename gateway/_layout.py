"""Which frames the gateway sends. Ids and bits are fixed: new fields take spare ones."""

from collections.abc import Mapping, Sequence

from ckernels import Decision, Status
from firmware_iface._output import Field, OutputMessage, dbc_text
from gateway._columns import Column
from gateway._sensors import Sensor

VERSION = "hilgate frames 1"
NO_DECISION = 7
_STATUS_ID, _SENSORS_ID, _FIRST_SOURCE_ID, _FIRST_STATE_ID = 0x00, 0x01, 0x08, 0x20

_STATUS = Field(
    "status",
    2,
    "Trust the state only while ok or coasting",
    labels={each.value: each.name.lower() for each in Status},
)
_DECISIONS = {each.value: each.name.lower() for each in Decision} | {NO_DECISION: "none"}


def ids_spanned(states: int) -> int:
    return _FIRST_STATE_ID + states


def _status_message(key: int) -> OutputMessage:
    fields = [
        _STATUS,
        Field("valid", 1, "The status is ok or coasting"),
        Field("any_fault", 1, "A flag of some sensor or source is set"),
        Field("bus_down", 1, "A CAN bus cannot be read"),
        Field("resets", 8, "Jumps of the estimate so far; it wraps"),
        Field("time_of_day", 27, "Of the tick that these frames describe", 0.001, unit="s"),
    ]
    return OutputMessage("HG_Status", key, "Sent first in each cycle", fields)


def _sensors_message(key: int, sensors: Sequence[Sensor]) -> OutputMessage:
    fields = [
        Field(f"{sensor.name}_stale", 1, "No sample within its timeout") for sensor in sensors
    ]
    return OutputMessage("HG_Sensors", key, "Flags of the CAN sensors", fields)


def _source_message(key: int, name: str, components: Sequence[str]) -> OutputMessage:
    fields = [
        Field(f"{name}_decision", 3, "On its latest fix", labels=_DECISIONS),
        Field(f"{name}_fixes", 4, "Fixes so far; it wraps"),
        Field(f"{name}_fault", 1, "A lasting fault is declared"),
        Field(f"{name}_silent", 1, "No usable fix within its timeout"),
        Field(f"{name}_port_down", 1, "Its port cannot be read"),
        *(
            Field(f"{name}_{each}_excluded", 1, "In its latest fix, or any since the last frame")
            for each in components
        ),
    ]
    return OutputMessage(f"HG_Source_{name}", key, "Flags of one source of fixes", fields)


def _state_message(key: int, column: Column) -> OutputMessage:
    fields = [
        Field(column.name, 32, "0 without an estimate", column.step, True, column.unit),
        Field(
            column.sigma_name, 17, "Standard deviation", column.sigma_step, unit=column.sigma_unit
        ),
        _STATUS,
        Field("saturated", 1, "The value or its deviation is beyond its signal's range"),
    ]
    return OutputMessage(f"HG_State_{column.name}", key, "One state of the estimate", fields)


class Layout:
    def __init__(
        self,
        *,
        bus: int,
        base_key: int,
        period_us: int,
        columns: Sequence[Column],
        sent_states: Sequence[str],
        sensors: Sequence[Sensor],
        sources: Mapping[str, Sequence[str]],
    ) -> None:
        self.bus, self.period_us = bus, period_us
        self.status = _status_message(base_key + _STATUS_ID)
        self.sensors = _sensors_message(base_key + _SENSORS_ID, sensors)
        self.sources = [
            _source_message(base_key + _FIRST_SOURCE_ID + index, *source)
            for index, source in enumerate(sources.items())
        ]
        self.states = {
            index: _state_message(base_key + _FIRST_STATE_ID + index, column)
            for index, column in enumerate(columns)
            if column.name in sent_states
        }
        self.messages = [self.status, self.sensors, *self.sources, *self.states.values()]

    def dbc(self) -> str:
        return dbc_text(self.messages, max(1, round(self.period_us / 1000)), VERSION)

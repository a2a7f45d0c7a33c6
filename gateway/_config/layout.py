"""Which frames the gateway sends. Ids and bits are fixed: new fields take spare ones."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from ckernels import Decision, FaultKind, Status
from ckernels._support import SENSOR_FLAGS
from firmware_iface._bus import Field, Filling, OutputMessage, dbc_text
from firmware_iface._serial import COORDINATES
from gateway._config.columns import Column
from gateway._config.signals import Sensor

VERSION = "hilgate frames 1"
NO_DECISION = 7
_STATUS_ID, _FIRST_SENSORS_ID, _FIRST_STATE_ID = 0x00, 0x01, 0x20
_FIRST_SOURCE_ID, _FIRST_FAULT_ID, _FIRST_STATIONS_ID = 0x08, 0x10, 0x18
_PROTECTION_ID, _BLAME_ID, _VERDICT_ID = 0x05, 0x06, 0x07
_SENSORS_IN_A_FRAME = 10
LEVEL_STEP_M, LEVEL_BITS, NO_SENSOR = 0.01, 18, 63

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
        Field("any_fault", 1, "A fault flag of some sensor or source is set"),
        Field("bus_down", 1, "A CAN bus cannot be read"),
        Field("resets", 8, "How often the estimate has jumped; it wraps"),
        Field("time_of_day", 27, "The time of the tick of this cycle", 0.001, unit="s"),
    ]
    return OutputMessage("HG_Status", key, "The filter's status, sent first in each cycle", fields)


def _sensors_message(key: int, number: int, sensors: Sequence[Sensor]) -> OutputMessage:
    fields = [
        Field(f"{sensor.name}_{flag}", 1, meaning)
        for sensor in sensors
        for flag, meaning in SENSOR_FLAGS.items()
    ]
    return OutputMessage(f"HG_Sensors{number or ''}", key, "Flags of the CAN sensors", fields)


def _integrity_messages(
    base_key: int, levels: Sequence[str], sensors: Sequence[Sensor], sources: Iterable[str]
) -> list[OutputMessage]:
    amount = partial(Field, filling=Filling.SATURATES)
    protection = [
        Field(
            "within_alert_limit", 1, "The state is valid, and no protection level exceeds its limit"
        ),
        *(
            Field(
                name, LEVEL_BITS, "Protection level; its maximum means none", LEVEL_STEP_M, unit="m"
            )
            for name in levels
        ),
        *(
            Field(f"{name}_degraded", 1, "Its fixes are noisy, and get less weight")
            for name in sources
        ),
    ]
    blame = [
        Field(f"{each.name}_blamed", 1, "It is faulty: corrected, or outvoted") for each in sensors
    ]
    names = dict(enumerate(each.name for each in sensors)) | {NO_SENSOR: "none"}
    verdict = [
        Field("verdict_sensor", 6, "The faulty sensor; several take turns", labels=names),
        Field(
            "verdict_kind",
            2,
            "The kind of fault",
            labels={each.value: each.name.lower() for each in FaultKind},
        ),
        amount("verdict_probability", 10, "The fault's probability when it was declared", 0.001),
        amount("verdict_age", 12, "The time since it probably began", 0.1, unit="s"),
        amount(
            "verdict_size", 22, "Its size in its signal's unit, or a factor", 0.001, signed=True
        ),
    ]
    return [
        OutputMessage(
            "HG_Protection", base_key + _PROTECTION_ID, "Bounds on the estimate's error", protection
        ),
        OutputMessage("HG_Blame", base_key + _BLAME_ID, "The sensors that are at fault", blame),
        OutputMessage("HG_Verdict", base_key + _VERDICT_ID, "One sensor's fault", verdict),
    ]


def _fault_message(key: int, name: str) -> OutputMessage:
    amount = partial(Field, filling=Filling.SATURATES)
    fields = [
        amount(f"{name}_fault_probability", 10, "The probability of a persistent fault", 0.001),
        amount(f"{name}_fault_age", 16, "The time since its onset, or 0", 0.1, unit="s"),
        amount(f"{name}_jump", 26, "How far its latest reset moved the estimate", 0.01),
    ]
    return OutputMessage(f"HG_Fault_{name}", key, "Persistent faults of one source", fields)


def _stations_message(key: int, name: str, stations: Sequence[str]) -> OutputMessage:
    fields = [
        Field(
            f"{name}_{station}_{coordinate}_rejected",
            1,
            "An outlier in the latest fix, or in any since the last frame",
        )
        for station in stations
        for coordinate in COORDINATES
    ]
    return OutputMessage(f"HG_Stations_{name}", key, "Outliers of a radar's stations", fields)


def _source_message(key: int, name: str, components: Sequence[str]) -> OutputMessage:
    fields = [
        Field(f"{name}_decision", 3, "The decision on its latest fix", labels=_DECISIONS),
        Field(f"{name}_fixes", 4, "The number of its fixes so far; it wraps"),
        Field(f"{name}_fault", 1, "A persistent fault is declared"),
        Field(f"{name}_silent", 1, "No usable fix within its timeout"),
        Field(f"{name}_port_down", 1, "Its port cannot be read"),
        *(
            Field(
                f"{name}_{each}_excluded",
                1,
                "Excluded from the latest fix, or any since the last frame",
            )
            for each in components
        ),
    ]
    return OutputMessage(f"HG_Source_{name}", key, "Flags of one source of fixes", fields)


def _state_message(key: int, column: Column) -> OutputMessage:
    fields = [
        Field(
            column.name,
            32,
            "The estimate, or 0 without one",
            column.step,
            True,
            column.unit,
            filling=Filling.ESTIMATE,
        ),
        Field(
            column.sigma_name,
            17,
            "Standard deviation",
            column.sigma_step,
            unit=column.sigma_unit,
            filling=Filling.DEVIATION,
        ),
        _STATUS,
        Field(
            "saturated",
            1,
            "The value or its standard deviation is beyond its signal's range",
            filling=Filling.SATURATED,
        ),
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
        stations: Mapping[str, Sequence[str]],
        levels: Sequence[str] | None,
    ) -> None:
        """`levels` are the protection levels to send, or None without integrity."""
        self.levels = levels
        self.bus, self.period_us = bus, period_us
        status = _status_message(base_key + _STATUS_ID)
        self.sensor_groups = [
            sensors[start : start + _SENSORS_IN_A_FRAME]
            for start in range(0, len(sensors), _SENSORS_IN_A_FRAME)
        ]
        health = [
            _sensors_message(base_key + _FIRST_SENSORS_ID + number, number, group)
            for number, group in enumerate(self.sensor_groups)
        ]
        self.faults = [
            _fault_message(base_key + _FIRST_FAULT_ID + index, name)
            for index, name in enumerate(sources)
        ]
        self.stations = {
            index: _stations_message(base_key + _FIRST_STATIONS_ID + index, name, stations[name])
            for index, name in enumerate(sources)
            if name in stations
        }
        flags = [
            _source_message(base_key + _FIRST_SOURCE_ID + index, *source)
            for index, source in enumerate(sources.items())
        ]
        self.states = {
            index: _state_message(base_key + _FIRST_STATE_ID + index, column)
            for index, column in enumerate(columns)
            if column.name in sent_states
        }
        self.messages = [
            status,
            *health,
            *(() if levels is None else _integrity_messages(base_key, levels, sensors, sources)),
            *flags,
            *self.faults,
            *self.stations.values(),
            *self.states.values(),
        ]

    def dbc(self) -> str:
        return dbc_text(self.messages, max(1, round(self.period_us / 1000)), VERSION)

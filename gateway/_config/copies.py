"""Further sensors of what another already reads: `copy_of`."""

from collections.abc import Mapping
from dataclasses import replace

from ckernels import Sensor as Watch
from firmware_iface._bus import Dbc
from firmware_iface._text import suggest
from gateway._config.document import Document
from gateway._config.plan import ModelPlan, refuse_keys, table_of
from gateway._config.schema import Config, InputTable, SensorTable, SignalTable
from gateway._config.sensors import bind_sensor, watch
from gateway._config.signals import Sensor

_PARTS = ("sensors", "inputs")
_MOST_COPIES = 2
# The model knows one sensor, so it takes these from the original.
_SHARED_KEYS = (
    *("noise", "H", "B", "gate", "latency", "lever_arm", "reset_after", "adapt"),
    *("fault_bias", "fault_scale", "fault_interval"),
)


def without_copies(config: Config) -> Config:
    """The configuration without its redundant sensors, of which the model knows nothing."""
    tables = {
        part: {name: table for name, table in getattr(config, part).items() if not table.copy_of}
        for part in _PARTS
        if part in config.model_fields_set
    }
    return config.model_copy(update=tables)


def _watch(config: Config, copy: Sensor, original: Sensor, theirs: Watch) -> Watch:
    own = watch(copy, table_of(config, copy), theirs.noise)
    lead = theirs.lead and max(theirs.lead + (copy.period_s - original.period_s) / 2, 0)
    clips_above = getattr(table_of(config, copy), "clips_above", None)
    return replace(
        own,
        gate=theirs.gate,
        adapt=theirs.adapt,
        lead=lead,
        noisy_above=theirs.noisy_above,
        clips_above=clips_above * abs(copy.factors[0]) if clips_above else theirs.clips_above,
    )


def _axes(
    document: Document, place: tuple[str, str], table: SignalTable, originals: list[Sensor]
) -> dict[str, SignalTable]:
    if not originals[1:]:
        return {place[1]: table}
    if len(table.signal) != len(originals):
        document.complain((*place, "signal"), "must list three signals: x, y and z")
    return {
        f"{place[1]}_{axis}": table.model_copy(update={"signal": [signal]})
        for axis, signal in zip("xyz", table.signal, strict=False)
    }


def with_copies(
    document: Document, config: Config, dbcs: Mapping[str, Dbc], plan: ModelPlan
) -> ModelPlan:
    """Adds the redundant sensors to the plan. `with_integrity` numbers their channels."""
    sensors, watches = list(plan.sensors), list(plan.watches)
    wholes: dict[tuple[str, str], list[Sensor]] = {}
    for sensor in plan.sensors:
        wholes.setdefault((sensor.place[0], sensor.whole(config.filter.model)), []).append(sensor)
    for part in _PARTS:
        tables: Mapping[str, SensorTable | InputTable] = getattr(config, part)
        for name, table in tables.items():
            if not table.copy_of:
                continue
            place, originals = (part, name), wholes.get((part, table.copy_of), [])
            refuse_keys(
                document, place, table, "a copy, which shares the original's,", *_SHARED_KEYS
            )
            if not originals:
                known = [whole for its_part, whole in wholes if its_part == part]
                problem = f"there is no {table.copy_of!r}; {suggest(table.copy_of, known)}"
                document.complain((*place, "copy_of"), problem)
            elif sum(each.original is originals[0] for each in sensors) == _MOST_COPIES:
                document.complain((*place, "copy_of"), "is a third copy of it; keep two")
            document.stop_if_wrong()
            axes = _axes(document, place, table, originals)
            for (axis, own), original in zip(axes.items(), originals, strict=False):
                copy = bind_sensor(document, config, dbcs, place, own, 0, original.model_unit, axis)
                if axis in (each.name for each in sensors):
                    document.complain(place, f"{axis!r} is taken; choose another name")
                elif copy:
                    sensors.append(replace(copy, original=original))
                    theirs = watches[sensors.index(original)]
                    watches.append(_watch(config, copy, original, theirs))
    document.stop_if_wrong()
    return replace(plan, sensors=sensors, watches=watches)

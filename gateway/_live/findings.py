"""What `check --live` makes of what it heard."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firmware_iface._bus import ERROR, frame_bits, key_text
from firmware_iface._dronecan import TransferReader, source_node
from firmware_iface._serial import HeadingReader
from gateway._config.setup import Setup
from gateway._config.signals import Sensor
from gateway._inputs.senders import other_sender
from gateway._live.links import PortLink
from gateway._live.listen import Heard
from gateway._loop.core import Kind

_GRAVITY_M_S2, _GRAVITY_WITHIN = 9.81, 0.25
_RATE_WITHIN = 1.5
_IDS_SHOWN = 8
_LOSS_CURES = {
    "short_frame": "its frames are shorter than the DBC says; check that the DBC is this vehicle's",
    "unknown_selector": "its frames' multiplexer has values that the DBC lacks; check the DBC",
    "not_valid": "its `valid` signal says that it is not; wake the sensor, or correct `valid`",
    "not_available": "it sends its `not_available` value; wake the sensor",
    "out_of_range": "its values are beyond the DBC's range; check that the DBC is this vehicle's",
    "failed_check": "its frames fail their counter or checksum; check `algorithm` and `data_id`",
}


class Finding(NamedTuple):
    name: str
    text: str
    cures: Sequence[str] = ()


def _rate_hz(times_us: ArrayLike) -> float | None:
    times = np.asarray(times_us)
    span_us = np.ptp(times) if len(times) > 2 else 0
    return float((len(times) - 1) * 1e6 / span_us) if span_us else None


def _pace(rate_hz: float | None, count: int, stated_hz: float) -> tuple[str, list[str]]:
    if rate_hz is None:
        return f"{count} heard", []
    is_off = not 1 / _RATE_WITHIN < rate_hz / stated_hz < _RATE_WITHIN
    return f"{rate_hz:.3g} Hz", [f"its rate is {stated_hz:g}; set rate = {rate_hz:.3g}"] * is_off


def _bus(setup: Setup, heard: Heard, index: int) -> Finding:
    name, table = list(setup.config.buses.items())[index]
    reader = heard.readers[index]
    inputs = [each for each in heard.inputs if each.link == index and each.kind is Kind.FRAME]
    frames = [each for each in inputs if not each.key & ERROR]
    events = [e for batch in heard.batches for e in batch.events if e.source == name]
    text = f"{reader.name}, no frames"
    cures = [str(e) for e in events if e.kind in ("id_collision", "node_unanswered")]
    if rate_hz := _rate_hz([each.time_us for each in frames]):
        ids = len({each.key for each in frames})
        text = f"{reader.name}, {rate_hz:.0f} frames a second with {ids} id{'s' * (ids > 1)}"
        if table.bitrate:
            bits = np.mean([frame_bits(each.key, len(each.data)) for each in frames]) * rate_hz
            text += f", up to {bits / table.bitrate:.0%} of the bus"
    elif frames:
        text = f"{reader.name}, {len(frames)} frames"
    if reader.trouble or not reader.has_opened:
        cures.append(reader.complaint)
    elif len(inputs) > len(frames):
        cures.append("error frames came; check the bit rate, and that each end has 120 ohms")
    elif not frames:
        cures.append("check the power, that CAN-H and CAN-L are not swapped, and the bit rate")
        cures.append("a node that is alone on its bus needs an answer; try --acknowledge")
    text += "".join(f". {e.details['reason']}" for e in events if e.kind == "not_silent")
    return Finding(name, text, cures)


def _why_unheard(heard: Heard, sensor: Sensor, counts: dict[str, int]) -> list[str]:
    if losses := [cure for loss, cure in _LOSS_CURES.items() if counts.get(loss)]:
        return losses
    reader = sensor.readers[0]
    if isinstance(reader, HeadingReader):
        return ["the receiver sends no heading; turn on its HDT or NAV-RELPOSNED"]
    keys = sorted({i.key for i in heard.inputs if i.link == sensor.bus and i.kind is Kind.FRAME})
    if not keys:
        return ["see to its bus first"]
    if isinstance(reader, TransferReader):
        nodes = " ".join(map(str, sorted(set(map(source_node, keys)) - {0}))) or "none"
        sender = f"node {node} does not send" if (node := reader.route.sender) else "no node sends"
        return [f"{sender} {reader.name}; check its settings (nodes heard: {nodes})"]
    for route in (each for each in sensor.routes if not any(map(each.takes, keys))):
        shown = " ".join(map(key_text, keys[:_IDS_SHOWN])) + " ..." * (len(keys) > _IDS_SHOWN)
        cure = (
            other_sender(route, keys) or "check the bus and the DBC, and whether it has to be asked"
        )
        return [f"no frame has the {route.label}; {cure} (ids heard: {shown})"]
    return ["its frames come, but not with its page of the multiplexer; it may have to be asked"]


def _sensors(setup: Setup, heard: Heard, summary: dict[str, Any]) -> Iterator[Finding]:
    times_us, channels, values = (
        np.concatenate([getattr(batch.samples, name) for batch in heard.batches])
        for name in ("time_us", "channel", "value")
    )
    force = []
    for sensor in setup.plan.sensors:
        counts, rows = (
            summary["sensors"][sensor.name],
            (channels == sensor.channel) & np.isfinite(values),
        )
        if not rows.any():
            yield Finding(sensor.name, "not heard", _why_unheard(heard, sensor, counts))
            continue
        pace, cures = _pace(_rate_hz(times_us[rows]), int(rows.sum()), 1 / sensor.period_s)
        cures += [cure for loss, cure in _LOSS_CURES.items() if counts.get(loss, 0) > rows.sum()]
        own = (values[rows] - sensor.offset) / sensor.factors[0]
        text = f"{pace}, {own.mean():.4g} {sensor.unit}".rstrip()
        yield Finding(sensor.name, f"{text} (from {own.min():.4g} to {own.max():.4g})", cures)
        if setup.config.filter.model == "ins" and sensor.name.startswith("accel_"):
            force.append(values[rows].mean())
    if len(force) == 3:
        size = float(np.linalg.norm(force))
        is_off = abs(size / _GRAVITY_M_S2 - 1) > _GRAVITY_WITHIN
        cure = f"at rest that is {_GRAVITY_M_S2}; check the accelerometer's unit and scale"
        yield Finding("accel", f"{size:.3g} m/s^2 in size", [cure] * is_off)


def _why_no_fix(counts: dict[str, Any], messages: int, is_on_bus: bool) -> str:
    if counts.get("no_fix"):
        return "the receiver has no fix yet; give its antenna the open sky, and a minute"
    if is_on_bus:
        return "no node sends Fix2; check `node`, and the receiver's settings"
    if not counts["bytes"]:
        return "no byte came; check its power, and that its TX goes to our RX"
    if not messages:
        return "bytes come, but no message at any usual baud rate; check `format`, and the levels"
    return "its messages hold no position; turn on GGA and RMC, or NAV-PVT, or check `columns`"


def _source(setup: Setup, heard: Heard, summary: dict[str, Any], index: int) -> Finding:
    name, table = list(setup.config.fixes.items())[index]
    reader, cures = heard.readers.get(len(setup.config.buses) + index), list[str]()
    if reader and (reader.trouble or not reader.has_opened):
        return Finding(name, "not heard", [reader.complaint])
    if reader and isinstance(reader.link, PortLink) and reader.link.baud != table.baud:
        cures.append(
            f"it talks at {reader.link.baud}, not {table.baud}; set baud = {reader.link.baud}"
        )
    fixes = [fix for batch in heard.batches for fix, _ in batch.fixes if fix.source == index]
    fields = setup.bus_sources[index].fields if index in setup.bus_sources else ()
    if not fixes and fields and not summary["sources"][name].get("no_fix"):
        return Finding(name, "no fix", _why_unheard(heard, fields[0], {}))
    if not fixes:
        why = _why_no_fix(summary["sources"][name], heard.core.sources[index].messages, not reader)
        return Finding(name, "no fix", [*cures, why])
    # Its rate is only a guess where none is stated.
    rate_hz = _rate_hz([fix.epoch_us or 0 for fix in fixes])
    stated_hz = table.rate if "rate" in table.model_fields_set else rate_hz or 1
    pace, off = _pace(rate_hz, len(fixes), stated_hz)
    pairs = zip(setup.plan.fix_value_names[index], np.ravel(fixes[-1].values), strict=True)
    latest = ", ".join(f"{n} {v:.{8 if n in ('lat', 'lon') else 4}g}" for n, v in pairs if v == v)
    return Finding(name, f"{pace}, {latest}", cures + off)


def findings(setup: Setup, heard: Heard) -> Iterator[Finding]:
    summary = heard.core.summary()
    yield from (_bus(setup, heard, index) for index in range(len(setup.config.buses)))
    yield from _sensors(setup, heard, summary)
    yield from (_source(setup, heard, summary, index) for index in range(len(setup.config.fixes)))

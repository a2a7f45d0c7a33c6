"""Says what a file holds, telling its kind from its content."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from firmware_iface._bus import Dbc, Frame, dbc_key, is_can_log, key_text, read_can_log
from firmware_iface._serial import capture
from firmware_iface._text import FormatError, Skips, read_head, read_text
from gateway._inputs.recording import Recording, is_recording
from gateway._inspect.bus import BusSurvey
from gateway._inspect.port import PortSurvey
from gateway._inspect.timing import Timing
from gateway._loop.core import Input, Kind
from gateway._loop.fixes.numbers import wanted_columns
from gateway._timing.timeline import steady

# A last stamp that leaps further is taken for a wrong one.
_MAX_GAP_US = 300_000_000

Report = dict[str, Any]


def _skipped(skips: Skips) -> Report:
    return {"skipped": skips.total, "reasons": skips.as_dict()}


def _can_log(path: Path, dbc: Dbc | None) -> Report:
    skips, repairs, survey = Skips(), Skips(), BusSurvey(dbc)
    for frame in steady(read_can_log(path, skips), repairs, _MAX_GAP_US):
        survey.add(frame)
    return {"kind": "can", **survey.report(), **_skipped(skips), "repaired": repairs.as_dict()}


def _capture(path: Path) -> Report:
    skips, repairs = Skips(), Skips()
    sentences = capture.has_timed_sentences(path)
    timed = sentences or capture.has_timed_lines(path)
    survey = PortSurvey(skips, lines=timed and not sentences)
    if timed:
        chunks = capture.read_timed(path, skips, sentences=sentences)
        for time_us, data in steady(chunks, repairs, _MAX_GAP_US):
            survey.add(data, time_us)
    else:
        for block in capture.read_raw(path, skips):
            survey.add(block, None)
    return {"kind": "serial", **survey.report(), **_skipped(skips), "repaired": repairs.as_dict()}


def _recording(path: Path, dbc: Dbc | None) -> Report:
    recording = Recording(path)
    config, timing = recording.config, Timing()
    own = {
        bus: Dbc(bus, recording.dbc_text(bus)) for bus, table in config.buses.items() if table.dbc
    }
    buses = [BusSurvey(dbc or own.get(bus)) for bus in config.buses]
    ports = [
        PortSurvey(Skips(), lines=bool(wanted_columns(table))) for table in config.fixes.values()
    ]
    events: Counter[tuple[Kind, int]] = Counter()
    for entry in recording.entries(str(path), config):
        timing.add(max(entry.time_us, timing.last_us))
        if isinstance(entry, Input):
            events[entry.kind, entry.link] += 1
            if entry.kind is Kind.FRAME:
                buses[entry.link].add(Frame(entry.time_us, None, entry.key, entry.data))
            elif entry.kind is Kind.BYTES:
                ports[entry.link - len(buses)].add(entry.data, entry.time_us)
    names = [*config.buses, *config.fixes]
    links = [{"kind": "can", **bus.report()} for bus in buses]
    links += [{"kind": "serial", **port.report(), **_skipped(port.skips)} for port in ports]
    return {
        "kind": "recording",
        **timing.span(),
        "parts": recording.parts_read,
        "restarts": events[Kind.GAP, 0],
        "links": {
            name: link | {"down": events[Kind.LINK_DOWN, index]}
            for index, (name, link) in enumerate(zip(names, links, strict=True))
            if index < len(buses) or config.fixes[name].format != "dronecan"
        },
        **_skipped(recording.skips),
    }


def _database(dbc: Dbc) -> Report:
    messages = [
        {
            "id": key_text(dbc_key(each)),
            "name": each.name,
            "signals": [s.name for s in each.signals],
        }
        for each in dbc.messages
    ]
    return {"kind": "dbc", "messages": messages, **_skipped(dbc.skips)}


def _load(path: Path) -> Dbc:
    text = read_text(path)
    if not re.search(r"\bB[OU]_", text):
        raise FormatError(f"{path}: holds no nodes or messages; check that it is a DBC file")
    return Dbc(str(path), text)


def inspect_file(path: Path, dbc_path: Path | None) -> Report:
    dbc = _load(dbc_path) if dbc_path else None
    if is_recording(read_head(path)):
        return _recording(path, dbc)
    if is_can_log(path):
        return _can_log(path, dbc)
    if ".dbc" in (suffix.lower() for suffix in path.suffixes):
        return _database(_load(path))
    report = _capture(path)
    if not report["messages"]:
        raise FormatError(
            f"{path}: holds no CAN frames and no NMEA, UBX or RTCM message; give a CAN log, a "
            "serial capture or a recording, and if it is a capture, check the baud rate"
        )
    return report

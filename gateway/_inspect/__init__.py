"""Says what a file holds, telling its kind from its content."""

from collections import Counter
from pathlib import Path
from typing import Any

from firmware_iface._bus import Dbc, Frame, dbc_key, is_can_log, key_text, read_can_log
from firmware_iface._serial import NO_CHECKSUM, capture
from firmware_iface._text import FormatError, Skips, kind_of, misfit, read_head, read_text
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


def survey_log(path: Path, dbc: Dbc | None) -> Report:
    skips, repairs, survey = Skips(), Skips(), BusSurvey(dbc)
    keys = {each.name: dbc_key(each) for each in dbc.messages} if dbc else None
    for frame in steady(read_can_log(path, skips, keys), repairs, _MAX_GAP_US):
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
        bus: Dbc(bus, recording.dbc_text(bus), table.protocol)
        for bus, table in config.buses.items()
        if table.dbc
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
            if index < len(buses) or not config.fixes[name].is_on_bus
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


def load_database(path: Path) -> Dbc:
    dbc = Dbc(str(path), read_text(path))
    kind = kind_of(read_head(path))
    if not dbc.messages and (dbc.defects or not (kind and kind.is_database)):
        raise FormatError(f"{path}: {told}") if (told := misfit(path, "dbc")) else dbc.emptiness()
    return dbc


def _nothing_in(path: Path, report: Report) -> str:
    if unchecked := report["reasons"].get(NO_CHECKSUM):
        return (
            f"has {unchecked['count']:,} sentences, all with a bad or no checksum; turn on the "
            "receiver's checksums, since without them a damaged fix cannot be told"
        )
    return misfit(path, "serial", "can") or (
        "holds no CAN frames and no NMEA, UBX or RTCM message; give a CAN log, a "
        "serial capture or a recording, and if it is a capture, check the baud rate"
    )


def inspect_file(path: Path, dbc_path: Path | None) -> Report:
    dbc, head = load_database(dbc_path) if dbc_path else None, read_head(path)
    if is_recording(head):
        return _recording(path, dbc)
    kind = kind_of(head)
    if kind and kind.form in ("ulog", "dataflash"):
        raise FormatError(f"{path}: {misfit(path)}")
    if is_can_log(path):
        return survey_log(path, dbc)
    if (kind and kind.is_database) or ".dbc" in (suffix.lower() for suffix in path.suffixes):
        return _database(load_database(path))
    report = _capture(path)
    if not report["messages"]:
        raise FormatError(f"{path}: {_nothing_in(path, report)}")
    return report

"""The lines of a first configuration."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from firmware_iface._bus import Dbc, dbc_key
from firmware_iface._serial import FIELD_UNITS
from gateway._starter.bus_fixes import Fields
from gateway._starter.candidates import Candidate, words_of
from gateway._starter.choice import Choice, reading_of

_IDS_KEPT_FREE = 0x40
_RIVALS_NAMED = 3
_MEASURED_METHODS = ["gnss", "dgnss", "precise", "rtk_fixed", "rtk_float", "simulated"]


def toml(value: Any) -> str:
    if isinstance(value, Mapping):
        if list(value) == ["signal"]:
            return toml(value["signal"])
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    """A database's names may hold anything."""
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _remarks(choice: Choice) -> dict[str, str]:
    first = choice.signals[0]
    low, high = first.reader.stated_range
    guess = (
        "As the fixes show; the DBC gives none."
        if "unit" in choice.learnt
        else "CHECK: the DBC gives none."
    )
    return {
        "unit": "" if first.signal.unit else guess,
        "reverse": "The signal is only the size, and this is its sign.",
        "not_available": "Raw values that mean it is missing.",
        "dbc_range": f"CHECK: the log runs from {first.heard.get('min', 0):.6g} to "
        f"{first.heard.get('max', 0):.6g}, and the DBC allows {low:g} to {high:g}.",
        "sign": "Right turns must come out positive"
        + (", as the fixes show." if choice.learnt else "."),
    }


def _rate_line(each: Candidate) -> str:
    if each.rate:
        return f"rate = {float(format(each.rate, '.2g')):g}  # Hz, as in the log."
    if each.message.cycle_time:
        return f"rate = {1e3 / each.message.cycle_time:.6g}  # Hz, as in the DBC."
    return "rate = 50  # CHECK: Hz. The DBC gives no cycle time; a log would show it."


def sensor_lines(choice: Choice) -> Iterator[str]:
    first, keys, remarks = choice.signals[0], choice.reading, _remarks(choice)
    yield f"\n[sensors.{choice.role}]"
    if choice.doubt or choice.evidence:
        yield _comment(choice.evidence or f"CHECK: unsure of this signal: {choice.doubt}.")
    if choice.rivals:
        yield _comment(
            f"Less likely: {', '.join(each.label for each in choice.rivals[:_RIVALS_NAMED])}"
        )
    if choice.role == "yaw_rate":
        is_left = re.search(r"positive[^.,;]*(left|counter|anti)", first.comment)
        keys.setdefault("sign", -1 if is_left else 1)
        if first.is_never_negative and "reverse" not in keys:
            yield "# CHECK: it is never negative. Name its sign as reverse, or give an offset."
    for key, value in keys.items():
        yield f"{key} = {toml(value)}" + (f"  # {remarks[key]}" if remarks.get(key) else "")
    yield _rate_line(first)


def checks_hint(choices: Sequence[Choice]) -> Iterator[str]:
    messages = {each.message.name: each.message for choice in choices for each in choice.signals}
    checked = [
        name
        for name, message in messages.items()
        if any(re.search(r"checksum|crc|counter|\bbz\b", words_of(s.name)) for s in message.signals)
    ]
    if checked:
        yield _comment(
            f"To check the counter or checksum of {' and '.join(checked)}, see the manual's page "
            "on counters and checksums."
        )


def _field_keys(name: str, each: Candidate) -> dict[str, Any]:
    keys = reading_of([each], FIELD_UNITS[name], name in ("lat", "lon"))
    if each.signal.unit or not FIELD_UNITS[name]:
        keys.pop("unit", None)
    keys.pop("address", None)
    if each.name == "nmea2000.CogSog.cog":
        keys["valid"] = {"signal": "nmea2000.CogSog.reference", "values": ["true"]}
    return keys


def bus_source_lines(receivers: Sequence[Fields], model: str) -> Iterator[str]:
    """The keys of the first one's table, and then the table of its signals."""
    fields, lat = receivers[0], receivers[0]["lat"]
    if others := [each["lat"].label for each in receivers[1:]][:_RIVALS_NAMED]:
        yield _comment(f"Other positions: {', '.join(others)}")
    if lat.address is not None:
        yield f"address = {lat.address}"
    has_method = any(each.message.name == "nmea2000.GnssPosition" for each in fields.values())
    yield f"rate = {round(lat.rate or 1) or lat.rate:.2g}  # Hz, as in the log."
    yield "\n[fixes.gnss.signals]"
    for name, each in fields.items():
        keys = _field_keys(name, each)
        if name == "lat" and has_method:
            keys["valid"] = {"signal": "nmea2000.GnssPosition.method", "values": _MEASURED_METHODS}
        if model == "ins" or name not in ("alt", "vd", "alt_sigma"):
            yield f"{name} = {toml(keys)}"


def base_id_lines(dbc: Dbc, ids: Sequence[dict[str, Any]]) -> Iterator[str]:
    taken = {*map(dbc_key, dbc.messages), *(int(e["id"], 16) for e in ids if not e["extended"])}
    for base in (*range(0x500, 0x7C0, 0x10), *range(0x4F0, 0, -0x10)):
        if taken.isdisjoint(range(base, base + _IDS_KEPT_FREE)):
            yield f"base_id = {base:#x}  # The first of the ids that the gateway sends."
            return
    yield "extended = true  # No 11-bit ids are free.\nbase_id = 0x1F000500"

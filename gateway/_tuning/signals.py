"""Ranks a DBC's signals for each sensor, by their units, names and comments."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cantools.database.can import Message, Signal

from firmware_iface._bus import Dbc, dbc_key, key_text
from firmware_iface._text import FormatError, conversion

# For each role: its usual unit, then the words that speak for a signal and those that rule it out.
ROLES = {
    "speed": (
        "km/h",
        (r"speed|spd|vel|wheel|whl", r"vehicle|veh\b|wheel|whl", r"rear|\br[lr]\b|\bh[lr]\b"),
        r"gnss|gps|engine|cruise|set|limit|target|wind|\bair|\bfan|rel\b|vertical|lateral",
    ),
    "yaw_rate": ("deg/s", (r"yaw|gier", r"yaw|gyr|rate", r"\bz\b"), r"steer|engine|wheel|motor"),
    "accel": ("m/s^2", (r"acc",), r"request|target|bias"),
    "gyro": ("deg/s", (r"gyr|rate",), r"request|target|bias"),
    "mag": ("gauss", (r"mag|compass|field",), r"request|target|bias|offset|magnitude"),
    "baro": ("m", (r"baro|pressure alt",), r"gnss|gps"),
    "pressure": ("hPa", (r"static|baro|ambient",), r"diff|oil|fuel|tyre|tire"),
    "airspeed": ("m/s", (r"air ?speed|\btas\b",), r"target"),
}
_AXES = (r"\bx\b|long|roll", r"\by\b|\blat|pitch", r"\bz\b|vert|yaw")
_SIDE = r"left|right|(?<=\b[rfh])[lr]\b"


@dataclass(frozen=True, eq=False)
class Candidate:
    message: Message
    signal: Signal
    heard: dict[str, Any]  # What a log showed of it, if there is a log.

    @property
    def name(self) -> str:
        return f"{self.message.name}.{self.signal.name}"

    @property
    def words(self) -> str:
        return words_of(self.signal.name)

    @property
    def comment(self) -> str:
        return (self.signal.comment or "").lower()


def words_of(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z0-9])|_", " ", name).lower()


def candidates_in(dbc: Dbc, ids: Sequence[dict[str, Any]] | None) -> Iterator[Candidate]:
    for message in dbc.messages:
        logged = [each for each in ids or () if each["id"] == key_text(dbc_key(message))]
        best = max(logged, key=lambda each: each["frames"], default=None)
        for signal in message.signals:
            if ids is None:
                yield Candidate(message, signal, {})
            elif best and (found := best["signals"].get(signal.name)) and found["count"] > 1:
                rate = (best["rate"] or 0) * found["count"] / best["frames"]
                channel = best["channel"] if logged[1:] else None
                yield Candidate(message, signal, found | {"rate": rate, "channel": channel})


def _converts(unit: str | None, wanted: str) -> bool:
    try:
        return bool(conversion(unit or "", wanted))
    except FormatError:
        return False


def ranked_for(candidates: Sequence[Candidate], role: str, axis: str = "") -> list[Candidate]:
    unit, signs, against = ROLES[role]

    def merit(each: Candidate) -> tuple[bool, float, float]:
        text = f"{each.words} {each.comment} {words_of(each.message.name)}"
        swing = each.heard.get("max", 0) - each.heard.get("min", 0)
        return (
            _converts(each.signal.unit, unit),
            sum(bool(re.search(s, text)) for s in signs),
            swing,
        )

    fitting = [
        each
        for each in candidates
        if each.signal.length > 4
        and re.search(axis, each.words)
        and not re.search(against, each.words)
        and (
            (merit(each)[0] and merit(each)[1])
            or (not each.signal.unit and re.search(signs[0], each.words))
        )
    ]
    return sorted(fitting, key=merit, reverse=True)


def with_its_twin(ranked: Sequence[Candidate]) -> list[Candidate]:
    """One wheel alone is fast in one kind of turn and slow in the other."""
    axle = [
        each
        for each in ranked
        if re.sub(_SIDE, "", each.words) == re.sub(_SIDE, "", ranked[0].words)
    ]
    return axle if len(axle) == 2 and re.search(_SIDE, ranked[0].words) else list(ranked[:1])


def vector(candidates: Sequence[Candidate], role: str) -> list[Candidate]:
    """Its x, y and z, or nothing."""
    axes = [each for axis in _AXES for each in ranked_for(candidates, role, axis)[:1]]
    return axes if len(axes) == 3 else []

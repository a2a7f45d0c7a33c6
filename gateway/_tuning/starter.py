"""Guesses a first configuration from a DBC, and from logs if there are any."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cantools.database.can import Message, Signal

from firmware_iface._bus import Dbc, dbc_key, key_text
from firmware_iface._text import FormatError, conversion, read_text
from gateway._errors import RunError
from gateway._inspect import inspect_file

# For each role: its usual unit, then the words that speak for a signal and those that rule it out.
_ROLES = {
    "speed": (
        "km/h",
        (r"speed|spd|vel|wheel|whl", r"vehicle|veh\b|wheel|whl", r"rear|\br[lr]\b|\bh[lr]\b"),
        r"gnss|gps|engine|cruise|set|limit|target|wind|\bair|\bfan|rel\b|vertical|lateral",
    ),
    "yaw_rate": ("deg/s", (r"yaw|gier", r"yaw|gyr|rate", r"\bz\b"), r"steer|engine|wheel|motor"),
    "accel": ("m/s^2", (r"acc",), r"request|target|bias"),
    "gyro": ("deg/s", (r"gyr|rate",), r"request|target|bias"),
    "baro": ("m", (r"baro|pressure alt",), r"gnss|gps"),
    "pressure": ("hPa", (r"static|baro|ambient",), r"diff|oil|fuel|tyre|tire"),
    "airspeed": ("m/s", (r"air ?speed|\btas\b",), r"target"),
}
_AXES = (r"\bx\b|long|roll", r"\by\b|\blat|pitch", r"\bz\b|vert|yaw")
_VALID = r"(?<!in)(?<!not )valid|\bok\b"
_SIDE = r"left|right|(?<=\b[rfh])[lr]\b"
_IDS_KEPT_FREE = 0x40
_RIVALS_NAMED = 3


@dataclass(frozen=True, eq=False)
class _Candidate:
    message: Message
    signal: Signal
    heard: dict[str, Any]  # What a log showed of it, if there is a log.

    @property
    def name(self) -> str:
        return f"{self.message.name}.{self.signal.name}"

    @property
    def words(self) -> str:
        return _words(self.signal.name)

    @property
    def comment(self) -> str:
        return (self.signal.comment or "").lower()


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z0-9])|_", " ", name).lower()


def _survey(path: Path, dbc: Path | None, kind: str, wanted: str) -> dict[str, Any]:
    report = inspect_file(path, dbc)
    if report["kind"] != kind:
        raise RunError(f"{path}: is no {wanted}; check the path")
    return report


def _candidates(dbc: Dbc, ids: Sequence[dict[str, Any]] | None) -> Iterator[_Candidate]:
    for message in dbc.messages:
        logged = [each for each in ids or () if each["id"] == key_text(dbc_key(message))]
        best = max(logged, key=lambda each: each["frames"], default=None)
        for signal in message.signals:
            if ids is None:
                yield _Candidate(message, signal, {})
            elif best and (found := best["signals"].get(signal.name)) and found["count"] > 1:
                rate = (best["rate"] or 0) * found["count"] / best["frames"]
                channel = best["channel"] if logged[1:] else None
                yield _Candidate(message, signal, found | {"rate": rate, "channel": channel})


def _converts(unit: str | None, wanted: str) -> bool:
    try:
        return bool(conversion(unit or "", wanted))
    except FormatError:
        return False


def _ranked(candidates: Sequence[_Candidate], role: str, axis: str = "") -> list[_Candidate]:
    unit, signs, against = _ROLES[role]

    def merit(each: _Candidate) -> tuple[bool, float, float]:
        text = f"{each.words} {each.comment} {_words(each.message.name)}"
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


def _with_its_twin(ranked: Sequence[_Candidate]) -> list[_Candidate]:
    """One wheel alone is fast in one kind of turn and slow in the other."""
    axle = [
        each
        for each in ranked
        if re.sub(_SIDE, "", each.words) == re.sub(_SIDE, "", ranked[0].words)
    ]
    return axle if len(axle) == 2 and re.search(_SIDE, ranked[0].words) else list(ranked[:1])


def _sensor(role: str, chosen: Sequence[_Candidate], rivals: Sequence[_Candidate]) -> Iterator[str]:
    first, names = chosen[0], [each.name for each in chosen]
    signal, heard = first.signal, first.heard
    yield f"\n[sensors.{role}]"
    if others := [each.name for each in rivals if each not in chosen][:_RIVALS_NAMED]:
        yield f"# Less likely: {', '.join(others)}"
    yield f"signal = {json.dumps(names if names[1:] else names[0])}"
    if signal.unit:
        yield f"unit = {json.dumps(signal.unit, ensure_ascii=False)}"
    else:
        yield f'unit = "{_ROLES[role][0]}"  # CHECK: the DBC gives none.'
    if role == "yaw_rate":
        sign = -1 if re.search(r"positive[^.,;]*(left|counter|anti)", first.comment) else 1
        yield f"sign = {sign}  # Right turns must come out positive."
    flags = [
        f"{first.message.name}.{each.name}"
        for each in first.message.signals
        if each.length == 1 and re.search(_VALID, _words(each.name))
    ]
    if len(flags) == 1:
        yield f'valid = "{flags[0]}"'
    labels = signal.choices.items() if signal.choices else ()
    missing = [
        raw for raw, label in labels if re.search(r"(?i)sna|avail|invalid|error", str(label))
    ]
    top = (1 << signal.length) - 1
    if not signal.is_signed and heard.get("max") == top * signal.scale + signal.offset:
        missing.append(top)
    if missing:
        yield f"not_available = {sorted(set(missing))}  # Raw values that mean it is missing."
    if heard.get("rate"):
        yield f"rate = {float(format(heard['rate'], '.2g')):g}  # Hz, as in the log."
    elif first.message.cycle_time:
        yield f"rate = {1e3 / first.message.cycle_time:.6g}  # Hz, as in the DBC."
    else:
        yield "rate = 50  # CHECK: Hz. The DBC gives no cycle time; a log would show it."


def _choose(
    dbc: Dbc, candidates: Sequence[_Candidate], model: str | None
) -> tuple[str, dict[str, list[_Candidate]]]:
    ranked = {role: _ranked(candidates, role) for role in _ROLES}
    vectors = {
        role: [each for axis in _AXES for each in _ranked(candidates, role, axis)[:1]]
        for role in ("accel", "gyro")
    }
    if model is None:
        flies = ranked["baro"] or ranked["airspeed"] or not ranked["speed"]
        model = "ins" if flies and all(len(each) == 3 for each in vectors.values()) else "planar"
    if model == "planar":
        chosen = {"speed": _with_its_twin(ranked["speed"]), "yaw_rate": ranked["yaw_rate"][:1]}
    else:
        chosen = {role: each if len(each) == 3 else [] for role, each in vectors.items()}
        aids = ("baro" if ranked["baro"] else "pressure", "airspeed")
        chosen |= {role: ranked[role][:1] for role in aids if ranked[role]}
    if lacking := [role for role, signals in chosen.items() if not signals]:
        raise RunError(
            f"{dbc.name}: no signal looks like the {model} model's {' or '.join(lacking)}; check "
            "--model and that any log is of this bus, or write [sensors] yourself"
        )
    return model, chosen


def _free_base_id(dbc: Dbc, ids: Sequence[dict[str, Any]]) -> Iterator[str]:
    taken = {*map(dbc_key, dbc.messages), *(int(e["id"], 16) for e in ids if not e["extended"])}
    for base in (*range(0x500, 0x7C0, 0x10), *range(0x4F0, 0, -0x10)):
        if taken.isdisjoint(range(base, base + _IDS_KEPT_FREE)):
            yield f"base_id = {base:#x}  # The first of the ids that the gateway sends."
            return
    yield "extended = true  # No 11-bit ids are free.\nbase_id = 0x1F000500"


def starter(
    dbc_path: Path, shown_as: str, log: Path | None, fixes: Path | None, model: str | None
) -> str:
    dbc = Dbc(str(dbc_path), read_text(dbc_path))
    ids = _survey(log, dbc_path, "can", "CAN log")["ids"] if log else None
    rate = _survey(fixes, None, "serial", "serial capture")["rate"] if fixes else None
    candidates = list(_candidates(dbc, ids))
    model, chosen = _choose(dbc, candidates, model)
    lines = [
        "# A first guess. Check the signals, then let `hilgate tune` learn signs, scales, noise",
        "# and latency from a recording. docs/configuration.md has every key.",
        f'format = 1\n\n[filter]\nmodel = "{model}"\n\n[{model}]',
        "still_when_stopped = false  # CHECK: true if it cannot turn on the spot, as a car cannot."
        if model == "planar"
        else "mounting = [0, 0, 0]  # CHECK: the sensor's roll, pitch and yaw, in degrees.",
        f"\n[buses.vehicle]\ndbc = {json.dumps(shown_as, ensure_ascii=False)}",
        'interface = "socketcan"  # Only `hilgate run` needs these two.\nchannel = "can0"',
    ]
    channels = {each.heard.get("channel") for signals in chosen.values() for each in signals}
    if len(shared := channels - {None}) == 1:
        lines.append(
            f"log_channel = {json.dumps(shared.pop())}  # The log has these ids on others too."
        )
    for role, signals in chosen.items():
        lines += _sensor(role, signals, _ranked(candidates, role))
    lines += [
        '\n[fixes.gnss]\nport = "/dev/ttyACM0"  # Only `hilgate run` needs it.',
        f"rate = {round(rate) or rate:.2g}  # Hz, as in the log."
        if rate
        else "rate = 1  # CHECK: Hz.",
        "antenna = [0, 0]  # CHECK: metres forward and right of the "
        + ("middle of the rear axle." if model == "planar" else "accelerometer."),
        "\n[output]",
        *_free_base_id(dbc, ids or ()),
    ]
    return "\n".join(lines) + "\n"

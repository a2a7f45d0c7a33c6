"""Guesses a first configuration from a DBC, and from logs if there are any."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from firmware_iface._bus import Dbc, dbc_key
from firmware_iface._text import read_text
from gateway._errors import RunError
from gateway._inspect import inspect_file
from gateway._tuning.signals import (
    ROLES,
    Candidate,
    candidates_in,
    ranked_for,
    vector,
    with_its_twin,
    words_of,
)
from gateway._tuning.vehicle import AIRCRAFT, guess_vehicle

_VALID = r"(?<!in)(?<!not )valid|\bok\b"
_IDS_KEPT_FREE = 0x40
_RIVALS_NAMED = 3


def _survey(path: Path, dbc: Path | None, kind: str, wanted: str) -> dict[str, Any]:
    report = inspect_file(path, dbc)
    if report["kind"] != kind:
        raise RunError(f"{path}: is no {wanted}; check the path")
    return report


def _sensor(role: str, chosen: Sequence[Candidate], rivals: Sequence[Candidate]) -> Iterator[str]:
    first, names = chosen[0], [each.name for each in chosen]
    signal, heard = first.signal, first.heard
    yield f"\n[sensors.{role}]"
    if others := [each.name for each in rivals if each not in chosen][:_RIVALS_NAMED]:
        yield f"# Less likely: {', '.join(others)}"
    yield f"signal = {json.dumps(names if names[1:] else names[0])}"
    if signal.unit:
        yield f"unit = {json.dumps(signal.unit, ensure_ascii=False)}"
    else:
        yield f'unit = "{ROLES[role][0]}"  # CHECK: the DBC gives none.'
    if role == "yaw_rate":
        sign = -1 if re.search(r"positive[^.,;]*(left|counter|anti)", first.comment) else 1
        yield f"sign = {sign}  # Right turns must come out positive."
    flags = [
        f"{first.message.name}.{each.name}"
        for each in first.message.signals
        if each.length == 1 and re.search(_VALID, words_of(each.name))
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


def _guess_model(candidates: Sequence[Candidate], vehicle: str | None) -> str:
    if vehicle in AIRCRAFT:
        return "ins"
    has_imu = vector(candidates, "accel") and vector(candidates, "gyro")
    return "ins" if has_imu and not ranked_for(candidates, "speed") else "planar"


def _choose(
    dbc: Dbc, candidates: Sequence[Candidate], model: str, vehicle: str | None
) -> dict[str, list[Candidate]]:
    ranked = {role: ranked_for(candidates, role) for role in ROLES}
    speed = with_its_twin(ranked["speed"])
    if model == "planar":
        chosen = {"speed": speed, "yaw_rate": ranked["yaw_rate"][:1]}
    else:
        chosen = {role: vector(candidates, role) for role in ("accel", "gyro")}
        height = "baro" if ranked["baro"] else "pressure"
        aids = {role: ranked[role][:1] for role in (height, "airspeed")}
        aids |= {"mag": vector(candidates, "mag"), "speed": speed if vehicle == "car" else []}
        chosen |= {role: signals for role, signals in aids.items() if signals}
    if lacking := [role for role, signals in chosen.items() if not signals]:
        raise RunError(
            f"{dbc.name}: no signal looks like the {model} model's {' or '.join(lacking)}; check "
            "--model and that any log is of this bus, or write [sensors] yourself"
        )
    return chosen


def _vehicle_line(vehicle: str | None, evidence: str | None) -> str:
    if not vehicle:
        return '# CHECK: add vehicle = "car", "boat", "multirotor" or "fixed_wing", if it is one.'
    return f'vehicle = "{vehicle}"' + (f"  # CHECK: a guess, from {evidence}." if evidence else "")


def _model_keys(model: str, vehicle: str | None, has_compass: bool) -> Iterator[str]:
    """None that a vehicle chooses."""
    if model == "ins":
        yield "\n[ins]"
        yield "mounting = [0, 0, 0]  # CHECK: the sensor's roll, pitch and yaw, in degrees."
        if has_compass and not vehicle:
            yield "# CHECK: without a vehicle, add declination, in degrees east."
    elif not vehicle:
        yield "\n[planar]\n# CHECK: add still_when_stopped = true if it cannot turn on the spot."


def _free_base_id(dbc: Dbc, ids: Sequence[dict[str, Any]]) -> Iterator[str]:
    taken = {*map(dbc_key, dbc.messages), *(int(e["id"], 16) for e in ids if not e["extended"])}
    for base in (*range(0x500, 0x7C0, 0x10), *range(0x4F0, 0, -0x10)):
        if taken.isdisjoint(range(base, base + _IDS_KEPT_FREE)):
            yield f"base_id = {base:#x}  # The first of the ids that the gateway sends."
            return
    yield "extended = true  # No 11-bit ids are free.\nbase_id = 0x1F000500"


def starter(
    dbc_path: Path,
    shown_as: str,
    log: Path | None,
    fixes: Path | None,
    model: str | None,
    vehicle: str | None,
) -> str:
    dbc = Dbc(str(dbc_path), read_text(dbc_path))
    ids = _survey(log, dbc_path, "can", "CAN log")["ids"] if log else None
    rate = _survey(fixes, None, "serial", "serial capture")["rate"] if fixes else None
    candidates = list(candidates_in(dbc, ids))
    evidence = None
    if not vehicle and (guess := guess_vehicle(candidates, may_fly=model != "planar")):
        vehicle, evidence = guess
    model = model or _guess_model(candidates, vehicle)
    chosen = _choose(dbc, candidates, model, vehicle)
    origin = "point that it turns about" if vehicle == "boat" else "middle of the rear axle"
    lines = [
        "# A first guess. Check the signals, then let `hilgate tune` learn signs, scales, noise",
        "# and latency from a recording. docs/configuration.md has every key.",
        f'format = 1\n\n[filter]\nmodel = "{model}"',
        _vehicle_line(vehicle, evidence),
        *_model_keys(model, vehicle, "mag" in chosen),
        f"\n[buses.vehicle]\ndbc = {json.dumps(shown_as, ensure_ascii=False)}",
        'interface = "socketcan"  # Only `hilgate run` needs these two.\nchannel = "can0"',
    ]
    channels = {each.heard.get("channel") for signals in chosen.values() for each in signals}
    if len(shared := channels - {None}) == 1:
        lines.append(
            f"log_channel = {json.dumps(shared.pop())}  # The log has these ids on others too."
        )
    for role, signals in chosen.items():
        lines += _sensor(role, signals, ranked_for(candidates, role))
    lines += [
        '\n[fixes.gnss]\nport = "/dev/ttyACM0"  # Only `hilgate run` needs it.',
        f"rate = {round(rate) or rate:.2g}  # Hz, as in the log."
        if rate
        else "rate = 1  # CHECK: Hz.",
        "antenna = [0, 0]  # CHECK: metres forward and right of the "
        + (f"{origin}." if model == "planar" else "accelerometer."),
        "\n[output]",
        *_free_base_id(dbc, ids or ()),
    ]
    return "\n".join(lines) + "\n"

"""Guesses a first configuration from a database, from logs, or from both."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_iface._bus import Dbc, is_standard
from firmware_iface._text import misfit, read_text
from gateway._config.setup import parse_setup
from gateway._errors import ConfigError, RunError
from gateway._inspect import inspect_file, load_database
from gateway._starter.bus_fixes import receivers_in
from gateway._starter.candidates import Candidate, candidates_in
from gateway._starter.choice import Choice, by_motion, by_name
from gateway._starter.motion import SI_UNITS, Motion
from gateway._starter.roles import could_be, ranked_for, vector
from gateway._starter.text import base_id_lines, bus_source_lines, checks_hint, sensor_lines, toml
from gateway._starter.vehicle import AIRCRAFT, guess_vehicle

_Choices = dict[str, Choice | None]


def _survey(path: Path, dbc: Path | None, kind: str, wanted: str) -> dict[str, Any]:
    report = inspect_file(path, dbc)
    if report["kind"] != kind:
        raise RunError(f"{path}: {misfit(path) or f'is no {wanted}; check the path'}")
    return report


def _guess_model(candidates: Sequence[Candidate], vehicle: str | None) -> str:
    if vehicle in AIRCRAFT:
        return "ins"
    has_imu = vector(candidates, "accel") and vector(candidates, "gyro")
    return "ins" if has_imu and not ranked_for(candidates, "speed") else "planar"


def _inertial_choices(candidates: Sequence[Candidate], vehicle: str | None) -> _Choices:
    vectors = {role: vector(candidates, role) for role in ("accel", "gyro", "mag")}
    chosen: _Choices = {
        role: Choice(role, axes) if axes else None for role, axes in vectors.items()
    }
    height = "baro" if ranked_for(candidates, "baro") else "pressure"
    chosen |= {
        role: by_name(candidates, role)
        for role in (height, "airspeed", *["speed"] * (vehicle == "car"))
    }
    return {role: each for role, each in chosen.items() if each or role in ("accel", "gyro")}


class _Draft:
    def __init__(
        self,
        dbc: Path | None,
        log: Path | None,
        fixes: Path | None,
        model: str | None,
        vehicle: str | None,
    ) -> None:
        self._dbc_path, self._log, self._fixes = dbc, log, fixes
        self._dbc = load_database(dbc) if dbc else Dbc(str(log), "")
        self._ids = _survey(log, dbc, "can", "CAN log")["ids"] if log else None
        self._rate = _survey(fixes, None, "serial", "serial capture")["rate"] if fixes else None
        self._candidates = list(candidates_in(self._dbc, self._ids))
        self._receivers = [] if fixes else receivers_in(self._candidates)
        # A receiver's own speed would only repeat its fixes.
        in_fixes = {each for fields in self._receivers for each in fields.values()}
        self._candidates = [each for each in self._candidates if each not in in_fixes]
        self._vehicle, self._evidence = vehicle, None
        if not vehicle and (guess := guess_vehicle(self._candidates, may_fly=model != "planar")):
            self._vehicle, self._evidence = guess
        self._model = model or _guess_model(self._candidates, self._vehicle)

    def _motion(self, named: _Choices) -> Motion | None:
        """Any signals will do to read the fixes with."""
        if not self._log or not (self._fixes or self._receivers):
            return None
        choices = []
        for role, choice in named.items():
            stand_ins = [Choice(role, [each]) for each in self._candidates if could_be(each, role)]
            choices += [choice] if choice else stand_ins[:1]
        with suppress(ConfigError, RunError):
            text = self.text(choices, str(self._dbc_path))
            setup = parse_setup("the draft", text, lambda _, name: read_text(Path(name)))
            return Motion(setup, self._log, {"gnss": self._fixes} if self._fixes else {})
        return None

    def choose(self) -> list[Choice]:
        if self._model == "planar":
            chosen: _Choices = {role: by_name(self._candidates, role) for role in SI_UNITS}
            if motion := self._motion(chosen):
                chosen = by_motion(self._candidates, chosen, motion)
        else:
            chosen = _inertial_choices(self._candidates, self._vehicle)
        if lacking := [role for role, choice in chosen.items() if not choice]:
            costly = [each for each in self._dbc.defects if each.costs]
            defects = "".join(f"; {d.place}: {d.reason}" for d in costly[:1])
            cure = (
                "check --model and that any log is of this bus"
                if self._dbc_path
                else "give its DBC"
            )
            raise RunError(
                f"{self._dbc.name}: no signal looks like the {self._model} model's "
                f"{' or '.join(lacking)}{defects}; {cure}, or write [sensors] yourself"
            )
        return list(filter(None, chosen.values()))

    def _filter_lines(self, has_compass: bool) -> Iterator[str]:
        """No key that a vehicle chooses."""
        model, vehicle = self._model, self._vehicle
        yield f'format = 1\n\n[filter]\nmodel = "{model}"'
        if vehicle:
            guess = f"  # CHECK: a guess, from {self._evidence}." if self._evidence else ""
            yield f'vehicle = "{vehicle}"{guess}'
        else:
            yield '# CHECK: add vehicle = "car", "boat", "multirotor" or "fixed_wing", if it is.'
        if model == "ins":
            yield "\n[ins]"
            yield "mounting = [0, 0, 0]  # CHECK: the sensor's roll, pitch and yaw, in degrees."
            if has_compass and not vehicle:
                yield "# CHECK: without a vehicle, add declination, in degrees east."
        elif not vehicle:
            yield "\n[planar]\n# CHECK: add still_when_stopped = true if it cannot spin in place."

    def _bus_lines(self, choices: Sequence[Choice], dbc_name: str) -> Iterator[str]:
        used = [each for choice in choices for each in choice.signals]
        used += self._receivers[0].values() if self._receivers else ()
        yield "\n[buses.vehicle]"
        if self._dbc_path:
            yield f"dbc = {toml(dbc_name)}"
        yield 'interface = "socketcan"  # Only `hilgate run` needs these two.\nchannel = "can0"'
        if any(
            each.reader.route.protocol == "nmea2000" and is_standard(each.name) for each in used
        ):
            yield "bitrate = 250000"
        if len(shared := {each.seen.get("channel") for each in used} - {None}) == 1:
            yield f"log_channel = {toml(shared.pop())}  # The log has these ids on others too."
        yield from checks_hint(choices)

    def _source_lines(self) -> Iterator[str]:
        origin = (
            "point that it turns about" if self._vehicle == "boat" else "middle of the rear axle"
        )
        origin = origin if self._model == "planar" else "accelerometer"
        yield "\n[fixes.gnss]"
        yield f"antenna = [0, 0]  # CHECK: metres forward and right of the {origin}."
        if self._receivers and self._log:
            yield from bus_source_lines(self._receivers, self._model)
            return
        if self._receivers:
            yield "# The DBC has a position too. To take its fixes, give init --can LOG."
        yield 'port = "/dev/ttyACM0"  # Only `hilgate run` needs it.'
        rate = self._rate
        yield (
            f"rate = {round(rate) or rate:.2g}  # Hz, as in the log."
            if rate
            else "rate = 1  # CHECK: Hz."
        )

    def text(self, choices: Sequence[Choice], dbc_name: str) -> str:
        lines = [
            "# A first guess. Check the signals, then let `hilgate tune` learn signs, scales,",
            "# noise and latency from a recording. The manual's Configuration page has every key,",
            "# and `hilgate examples --out DIR` copies out the manual.",
            *self._filter_lines(any(each.role == "mag" for each in choices)),
            *self._bus_lines(choices, dbc_name),
            *(line for choice in choices for line in sensor_lines(choice)),
            *self._source_lines(),
            "\n[output]",
            *base_id_lines(self._dbc, self._ids or ()),
        ]
        return "\n".join(lines) + "\n"


def starter(
    dbc: Path | None,
    shown_as: str,
    log: Path | None,
    fixes: Path | None,
    model: str | None,
    vehicle: str | None,
) -> str:
    """`shown_as` is the database's path from where the configuration will be."""
    draft = _Draft(dbc, log, fixes, model, vehicle)
    return draft.text(draft.choose(), shown_as)

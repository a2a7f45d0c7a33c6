"""Guesses the kind of vehicle from the signals on its bus."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway._starter.candidates import Candidate, words_of
from gateway._starter.roles import ranked_for, vector

AIRCRAFT = ("multirotor", "fixed_wing")
# Engines, gears, rudders and water temperatures are on several kinds, so they tell nothing.
_WORDS = {
    "car": r"wheel|\bwhl|\bobd|odomet|j1939|steer\w* ang|brake|axle|\bcar\b|vehicle sp",
    "boat": r"water (ref|speed|depth)|through water|\bstw\b|rate of turn|leeway|heave|vessel|"
    r"nmea ?2000",
    "multirotor": r"copter|multirotor|\bquad\b",
    "fixed_wing": r"pitot|aileron|elevator|elevon",
}
_SPEED_UNITS = {"car": r"km/?h|kph|mph", "boat": r"kn|kts?|knots?"}


class Guess(NamedTuple):
    vehicle: str
    evidence: str


def _by_words(candidates: Sequence[Candidate], vehicles: Sequence[str]) -> Guess | None:
    """The kind that most signals speak of."""
    texts = {c.name: f"{c.words}, {c.comment}, {words_of(c.message.name)}" for c in candidates}
    found = {v: [n for n, text in texts.items() if re.search(_WORDS[v], text)] for v in vehicles}
    first, second = sorted(vehicles, key=lambda each: -len(found[each]))[:2]
    return Guess(first, found[first][0]) if len(found[first]) > len(found[second]) else None


def guess_vehicle(candidates: Sequence[Candidate], *, may_fly: bool) -> Guess | None:
    """The strongest evidence comes first. Only a whole inertial sensor can follow a flight."""
    speed = ranked_for(candidates, "speed")[:1]
    has_imu = bool(vector(candidates, "accel") and vector(candidates, "gyro"))
    may_fly = may_fly and has_imu
    if may_fly and (airspeed := ranked_for(candidates, "airspeed")):
        return _by_words(candidates, AIRCRAFT) or Guess("fixed_wing", airspeed[0].name)
    on_surface = ("car", "boat")
    if guess := _by_words(speed, on_surface) or _by_words(
        candidates, (*on_surface, *AIRCRAFT) if may_fly else on_surface
    ):
        return guess
    has_height = ranked_for(candidates, "baro") or (
        ranked_for(candidates, "pressure") and not speed
    )
    if has_imu and has_height:
        return Guess("multirotor", "a barometer with no airspeed") if may_fly else None
    for vehicle, units in _SPEED_UNITS.items():
        if speed and re.fullmatch(units, (speed[0].signal.unit or "").lower()):
            return Guess(vehicle, f"a speed in {speed[0].signal.unit}")
    if has_imu and not speed:
        return Guess("car", "an inertial sensor with no barometer, which an aircraft would have")
    return None

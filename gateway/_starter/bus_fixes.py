"""Finds the signals of a receiver that is on the bus."""

import re
from collections.abc import Sequence

from firmware_iface._serial import FIELD_UNITS
from gateway._inspect.fixes import STANDARD_FIXES
from gateway._starter.candidates import Candidate, words_of

Fields = dict[str, Candidate]
_OF_A_RECEIVER = r"gnss|gps|\bnav|\bins\b|position|\bpos\b|\bfix|\bcog|\bsog|vbox"
_ELSEWHERE = (
    r"dest|target|ziel|waypoint|home|\bpoi\b|\bbase\b|origin|\bref|delta|diff|\bais|station"
)
_SIGMA = r"sigma|\bstd|\bsd\b"
_NO_VALUE = rf"{_SIGMA}|\bacc|error|valid|conf|\bvar\b|qual"
_WORDS = {
    "lat": r"\blat\b|latitude|breite",
    "lon": r"\blong?\b|longitude|\blng\b|laenge|länge",
    "alt": r"\balt\b|altitude|height|hoehe|höhe",
    "speed": r"speed|\bsog\b|geschw|velocity$",
    "course": r"course|\bcog\b|track|heading|bearing|kurs",
    "vn": r"\bvn\b|vel\w* n(orth)?\b|north vel",
    "ve": r"\bve\b|vel\w* e(ast)?\b|east vel",
    "vd": r"\bvd\b|vel\w* d(own)?\b|down vel",
    "time": r"time|epoch|\butc\b|\bi?tow\b",
    "satellites": r"\bsat|num ?sv",
    "hdop": r"hdop",
}
# Only these words say that an accuracy is one standard deviation.
_SIGMAS = {
    "north_sigma": r"\blat|north",
    "east_sigma": r"\blon|east",
    "alt_sigma": r"\balt|height|vert|down",
    "velocity_sigma": r"vel|speed",
    "position_sigma": r"pos|horiz",
}
_PARTNERS = {
    "vn": "ve",
    "ve": "vn",
    "course": "speed",
    "north_sigma": "east_sigma",
    "east_sigma": "north_sigma",
}
_FEWEST_BITS_OF_A_PLACE, _COARSEST_TIME_S, _DAY_S = 20, 0.0101, 86_400
_KEEPING_UP = 0.7


def _fits(each: Candidate, field: str) -> bool:
    unit, is_sigma = FIELD_UNITS[field], field in _SIGMAS
    if unit and not (each.converts(unit) or (field in ("lat", "lon") and not each.signal.unit)):
        return False
    if is_sigma:
        return bool(re.search(_SIGMA, each.words) and re.search(_SIGMAS[field], each.words))
    if field == "time":
        step_s = each.reader.step * (1 if each.signal.unit == "s" else 1e-3)
        if step_s > _COARSEST_TIME_S or 0 < step_s * 2**each.signal.length < _DAY_S:
            return False
    return bool(re.search(_WORDS[field], each.words)) and not re.search(_NO_VALUE, each.words)


def _is_place(each: Candidate, field: str) -> bool:
    is_elsewhere = re.search(_ELSEWHERE, f"{each.words} {words_of(each.message.name)}")
    is_on_earth = abs(each.heard.get("max", 1)) <= 360 and (
        each.heard.get("max"),
        each.heard.get("min"),
    ) != (0, 0)
    # Without a flag, what it sends before its first fix may be anything.
    is_sound = is_on_earth or each.heard["min"] != each.heard["max"]
    return (
        each.signal.length >= _FEWEST_BITS_OF_A_PLACE
        and _fits(each, field)
        and not is_elsewhere
        and is_sound
    )


def _by_names(lat: Candidate, candidates: Sequence[Candidate]) -> Fields:
    def nearness(each: Candidate) -> tuple[bool, int]:
        return each.message is not lat.message, abs(each.message.frame_id - lat.message.frame_id)

    family = sorted((each for each in candidates if each.address == lat.address), key=nearness)
    fields = {
        "lat": lat,
        **dict(zip(["lon"], (c for c in family if _is_place(c, "lon")), strict=False)),
    }
    family = [
        each
        for each in family
        if each.message is lat.message
        or re.search(_OF_A_RECEIVER, f"{each.words} {words_of(each.message.name)}")
    ]
    for field in [name for name in FIELD_UNITS if name not in ("lat", "lon")]:
        # A stamp that comes less often would be that of another fix.
        least_rate = _KEEPING_UP * (lat.rate or 0) * (field == "time")
        if fitting := [c for c in family if _fits(c, field) and (c.rate or 0) >= least_rate]:
            fields[field] = fitting[0]
    fields = {name: each for name, each in fields.items() if _PARTNERS.get(name, name) in fields}
    doubled = ["speed", "course"] * ("vn" in fields) + ["position_sigma"] * (
        "north_sigma" in fields
    )
    return {name: each for name, each in fields.items() if name not in doubled}


def _by_standard(lat: Candidate, candidates: Sequence[Candidate]) -> Fields:
    own = {each.name: each for each in candidates if each.address == lat.address}
    return {
        field: own[name] for field, name in STANDARD_FIXES[lat.message.name].items() if name in own
    }


def receivers_in(candidates: Sequence[Candidate]) -> list[Fields]:
    """The likeliest first: one that gives its velocity, and then one that comes steadily."""
    found = [
        (_by_standard if lat.message.name in STANDARD_FIXES else _by_names)(lat, candidates)
        for lat in candidates
        if _is_place(lat, "lat")
    ]

    def merit(fields: Fields) -> tuple[bool, bool, bool]:
        lat = fields["lat"]
        return bool(fields.keys() & {"vn", "course"}), not lat.seen.get("gaps"), (lat.rate or 0) > 2

    return sorted((each for each in found if "lon" in each), key=merit, reverse=True)

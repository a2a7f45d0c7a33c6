"""Finds the states among the headings of a reference, however they are spelt."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from firmware_iface._text import FormatError, conversion

NAVIGATION_UNITS = {
    **dict.fromkeys(("lat", "lon", "roll", "pitch", "heading"), "deg"),
    **dict.fromkeys(("vn", "ve", "vd", "speed"), "m/s"),
    "alt": "m",
}
_TIME_SPELLINGS = "t timestamp time_stamp unix_time unix time_utc utc_time utc datetime date_time"
_SPELLINGS = {
    "lat": "latitude",
    "lon": "longitude long lng",
    "alt": "altitude height",
    "heading": "yaw",
    **{
        f"v{way[0]}": " ".join(
            f"{word}_{way} {word}_{way[0]} {word}{way[0]} {way}_{word}"
            for word in ("v", "vel", "velocity")
        )
        for way in ("north", "east", "down")
    },
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)_(m_s|km_h|deg(?:rees?)?|rad(?:ians?)?|[cmk]?m|ft|mps|kmh|kn|[mun]?s|sec)"
)
_NO_UNITS = ("", "utc", "unix", "msl", "wgs84", "wgs-84", "dd", "true")


class Heading(NamedTuple):
    """`factor` turns the column's numbers into the unit of state.csv."""

    column: int
    factor: float


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def _readings(cell: str) -> Iterator[tuple[str, str]]:
    """The ways to take it as a name and a unit."""
    yield _plain(cell), ""
    if found := _BRACKETED.fullmatch(cell):
        yield _plain(found[1]), "" if found[2].lower() in _NO_UNITS else found[2]
    if found := _SUFFIXED.fullmatch(_plain(cell)):
        yield found[1], found[2].replace("_", "/")


def _factor(cell: str, unit: str, wanted: str | None) -> float:
    try:
        return conversion(unit, wanted or "") if unit else 1.0
    except FormatError:
        cure = f"give it in {wanted or 'the unit of state.csv'}, under its name alone"
        raise FormatError(f"cannot convert the column {cell!r}; {cure}") from None


def match_headings(cells: Sequence[str], units: Mapping[str, str | None]) -> dict[str, Heading]:
    """By state, and `time`. A state's own name wins over another spelling of it."""
    units = {"time": "s", **units}
    spellings = {"time": _TIME_SPELLINGS} | (_SPELLINGS if "lat" in units else {})
    known = {
        word: (name, 2) for name in spellings.keys() & units for word in spellings[name].split()
    }
    known |= {_plain(name): (name, 1) for name in units}
    candidates: dict[str, list[tuple[int, int, str]]] = {}
    for column, cell in enumerate(cells):
        matches = [(cell, 0, "")] if cell in units else []
        matches += [(*known[word], unit) for word, unit in _readings(cell) if word in known]
        for name, rank, unit in matches[:1]:
            candidates.setdefault(name, []).append((rank, column, unit))
    if "time" not in candidates:
        return {}
    headings = {}
    for name, found in candidates.items():
        (rank, column, unit), *others = sorted(found)
        # Two that differ only in their capitals are the same heading.
        if others and max(others[0][0], 1) == max(rank, 1):
            raise FormatError(f"has {name!r} twice; remove one")
        headings[name] = Heading(column, _factor(cells[column], unit, units[name]))
    return headings

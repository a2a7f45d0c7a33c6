"""The units that DBC files give to sensors."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator

from firmware_iface._errors import FormatError

_DEGREE = math.pi / 180
_KNOT = 1852 / 3600
_IN_SI: dict[str, dict[str, float]] = {
    "m": {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "in": 0.0254},
    "m/s": {
        **dict.fromkeys(("m/s", "mps"), 1),
        **dict.fromkeys(("km/h", "kph", "kmh", "kmph"), 1 / 3.6),
        **dict.fromkeys(("mph", "mi/h"), 0.44704),
        **dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), _KNOT),
        **{"cm/s": 1e-2, "mm/s": 1e-3, "ft/s": 0.3048, "ft/min": 0.3048 / 60},
    },
    "m/s2": {
        "m/s2": 1,
        "m/s/s": 1,
        "g": 9.80665,
        "mg": 9.80665e-3,
        "ft/s2": 0.3048,
        "cm/s2": 1e-2,
        "mm/s2": 1e-3,
    },
    "rad": {"rad": 1, "mrad": 1e-3, "crad": 1e-2, "deg": _DEGREE, "arcmin": _DEGREE / 60},
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60},
    "rad/s": {
        **{"rad/s": 1, "mrad/s": 1e-3, "crad/s": 1e-2, "rpm": math.pi / 30},
        **{
            "deg/s": _DEGREE,
            "dps": _DEGREE,
            "mdps": _DEGREE / 1e3,
            "mdeg/s": _DEGREE / 1e3,
            "deg/min": _DEGREE / 60,
            "deg/h": _DEGREE / 3600,
        },
    },
    "gauss": {"gauss": 1, "ga": 1, "mgauss": 1e-3, "mga": 1e-3, "ut": 1e-2, "nt": 1e-5, "t": 1e4},
    "pa": {"pa": 1, "hpa": 100, "kpa": 1e3, "mbar": 100, "bar": 1e5, "psi": 6894.757293168},
}
_PHRASES = (
    (r"^unit_?|_|[\s^\[\]().·]|\*\*", ""),
    ("²", "2"),
    ("[\u00b5\u03bc]|micro", "u"),
    ("milli", "m"),
    ("kilo", "k"),
    ("centi", "c"),
    ("hecto|hekto", "h"),
    ("stundenkmet(er|re)|км/ч|kmh-1", "km/h"),
    ("м/\u0441|ms-1", "m/s"),
    ("ms-2", "m/s2"),
    ("(per|pro|par)(?=[shmq])", "/"),
    ("squared?|squar|quadrat|(au)?carre", "2"),
    ("minut(es?|en)?ofarc|arcmin(utes?)?|bogenminuten?", "arcmin"),
    ("[°º˚∘]|град|度|degre+s?(ofarc)?|gradi|grados?|grad|degs", "deg"),
    ("radiant?s?", "rad"),
    ("se[ck](un|on)?(d[eo]?[sn]?|s)?|[\u0441秒]", "s"),
    ("minut(es?|en)?", "min"),
    ("hrs?|hours?|stunden?|std|heures?", "h"),
    ("met(er|re)[sn]?", "m"),
    ("miles?|meilen?", "mi"),
    ("knoten|n(oe|œ)uds?|^nds?$", "kn"),
    ("feet|foot", "ft"),
    ("pascals?", "pa"),
    ("tesla", "t"),
    ("/2s$|/ss$", "/s2"),
    ("^ms2$", "m/s2"),
    ("^deg(n|e|north|east|true|t)$", "deg"),
)
# A file in one of these was read as Windows-1252.
_CODE_PAGES = ("utf-8", "gbk", "shift_jis", "big5", "euc-kr", "cp1251", "cp850", "mac_roman")
_KNOWN = {unit for family in _IN_SI.values() for unit in family}


def _respelt(unit: str) -> str:
    unit = re.sub("[éèê]", "e", unit.lower())
    for spelling, plain in _PHRASES:
        unit = re.sub(spelling, plain, unit)
    return unit


def _readings(unit: str) -> Iterator[str]:
    yield unit
    yield unicodedata.normalize("NFKC", unit).replace("\N{DIVISION SLASH}", "/")
    # Windows-1252 has no letter for the first byte of Shift JIS's degree sign.
    written = b"\x81".join(part.encode("cp1252", "replace") for part in unit.split("\ufffd"))
    for code_page in _CODE_PAGES:
        yield written.decode(code_page, "replace")
    # An editor has already lost the sign.
    yield re.sub("^(\ufffd+|\\?)/", "deg/", re.sub("/s(\ufffd+|\\?)$", "/s2", unit))


@functools.lru_cache(maxsize=1024)
def _plain(unit: str) -> str:
    spellings = list(map(_respelt, _readings(unit[:64])))
    return next((each for each in spellings if each in _KNOWN), spellings[0])


def plain_unit(unit: str) -> str:
    """Its usual spelling, if it is known and oddly spelt."""
    is_usual = re.fullmatch(r"[A-Za-z/^2]{1,6}", unit)
    return unit if is_usual or _plain(unit) not in _KNOWN else _plain(unit)


def conversion(unit: str, wanted: str) -> float:
    """The factor that turns a value in `unit` into one in `wanted`."""
    if _plain(unit) == _plain(wanted):
        return 1.0
    for family in _IN_SI.values():
        if _plain(wanted) in family:
            if _plain(unit) in family:
                return family[_plain(unit)] / family[_plain(wanted)]
            given = f"is in {unit!r}" if unit else "has no unit"
            raise FormatError(
                f"the signal {given}, which does not convert to {wanted}; "
                f"set unit to one of {', '.join(family)}"
            )
    raise FormatError(f"{wanted!r} is not a known unit; convert with scale and offset instead")

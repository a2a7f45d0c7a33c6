"""The units that DBC files give to sensors."""

import math
import re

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
    "m/s2": {"m/s2": 1, "m/s/s": 1, "g": 9.80665, "mg": 9.80665e-3, "ft/s2": 0.3048},
    "rad": {"rad": 1, "mrad": 1e-3, "crad": 1e-2, "deg": _DEGREE},
    "rad/s": {
        **{"rad/s": 1, "mrad/s": 1e-3, "crad/s": 1e-2, "rpm": math.pi / 30},
        **{"deg/s": _DEGREE, "dps": _DEGREE, "deg/min": _DEGREE / 60, "deg/h": _DEGREE / 3600},
    },
    "gauss": {"gauss": 1, "ga": 1, "mgauss": 1e-3, "mga": 1e-3, "ut": 1e-2, "nt": 1e-5, "t": 1e4},
    "pa": {"pa": 1, "hpa": 100, "kpa": 1e3, "mbar": 100, "bar": 1e5, "psi": 6894.757293168},
}
_SPELLINGS = (
    (r"[\s^\[\]]|\*\*", ""),
    ("²", "2"),
    ("[\u00b5\u03bc]", "u"),
    ("°|º|degrees?|grad", "deg"),
    ("radians?", "rad"),
    ("sec(ond)?s?", "s"),
    ("hr|hour", "h"),
    ("met(er|re)s?", "m"),
    ("per", "/"),
)


def _plain(unit: str) -> str:
    unit = unit.lower()
    for spelling, plain in _SPELLINGS:
        unit = re.sub(spelling, plain, unit)
    return unit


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

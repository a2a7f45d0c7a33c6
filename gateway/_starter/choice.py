"""One sensor's signals and keys, and how sure the choice is."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from firmware_iface._text import conversion, plain_unit
from gateway._loop.alarms import MOST_OUT_OF_RANGE
from gateway._starter.candidates import Candidate
from gateway._starter.motion import Match, Motion
from gateway._starter.roles import ROLES, could_be, merit, ranked_for, with_opposite_wheel

_MOST_TRIED = 60
_CLEAR_SHARE, _AS_GOOD, _LARGEST_GAIN = 0.6, 0.05, 1.5
_UNITS = {"speed": ("km/h", "m/s", "mph"), "yaw_rate": ("deg/s", "rad/s")}
_MOTIONS = {"speed": "speed", "yaw_rate": "turns"}


def _missing_values(each: Candidate) -> list[int]:
    signal, labels = each.signal, each.reader.labels
    missing = {
        raw
        for label, raw in labels.items()
        if re.search(r"(?i)sna|avail|invalid|error|fehler|^init", label)
    }
    top = (1 << signal.length) - 1
    if not signal.is_signed and each.heard.get("max") == each.reader.physical(top):
        missing.add(top)
    return sorted(missing)


def contradicts_its_range(each: Candidate) -> bool:
    """The log is beyond the DBC's range too often, and not just with one value for "missing"."""
    heard, reader = each.heard, each.reader
    if not reader.range or heard.get("out_of_range", 0) <= MOST_OUT_OF_RANGE * heard.get(
        "count", 0
    ):
        return False
    marks = list(map(reader.physical, _missing_values(each)))
    ends = (heard["min"], heard["max"])
    return any(not reader.range[0] <= end <= reader.range[1] and end not in marks for end in ends)


def reading_of(
    signals: Sequence[Candidate], usual_unit: str | None, has_sign: bool
) -> dict[str, Any]:
    """The keys that say how to read them."""
    first, names = signals[0], [each.name for each in signals]
    keys = {
        "signal": names if names[1:] else names[0],
        "address": first.address,
        "unit": plain_unit(first.signal.unit) if first.signal.unit else usual_unit,
        "valid": first.validity,
        "reverse": first.sign_flag if has_sign else None,
        "not_available": _missing_values(first) or None,
        "dbc_range": False if any(map(contradicts_its_range, signals)) else None,
    }
    return {key: value for key, value in keys.items() if value is not None}


@dataclass(frozen=True)
class Choice:
    role: str
    signals: Sequence[Candidate]
    rivals: Sequence[Candidate] = ()
    doubt: str | None = None
    evidence: str | None = None
    learnt: dict[str, Any] = field(default_factory=dict)  # Keys that the log has settled.

    @property
    def reading(self) -> dict[str, Any]:
        return reading_of(self.signals, ROLES[self.role].unit, self.role in _UNITS) | self.learnt


def by_name(candidates: Sequence[Candidate], role: str) -> Choice | None:
    ranked = ranked_for(candidates, role)
    if not ranked:
        return None
    signals = with_opposite_wheel(ranked) if role == "speed" else ranked[:1]
    rivals, own = [each for each in ranked if each not in signals], merit(ranked[0], role)
    doubt = None
    if not all(own[:2]):
        doubt = "its name, or its message's, does not plainly say that it is this"
    elif rivals and merit(rivals[0], role) == own:
        doubt = f"{rivals[0].label} looks just as likely"
    return Choice(role, signals, rivals, doubt)


def _sign_and_unit(choice: Choice, match: Match) -> tuple[dict[str, Any], float]:
    """The sign and any missing unit that explain the fitted gain, and the gain that remains."""
    role, gain = choice.role, abs(match.gain)
    learnt: dict[str, Any] = {"sign": 1 if match.gain > 0 else -1} if role == "yaw_rate" else {}
    if not choice.signals[0].signal.unit and gain:
        left = {unit: gain / conversion(unit, ROLES[role].unit) for unit in _UNITS[role]}
        learnt["unit"] = min(left, key=lambda unit: abs(math.log(left[unit])))
        gain = left[learnt["unit"]]
    return learnt, gain if role == "yaw_rate" or match.gain > 0 else 0


def _choices_to_test(candidates: Sequence[Candidate], role: str) -> list[Choice]:
    """The candidates to test: those with a fitting name first, then any with a fitting unit."""
    ranked = ranked_for(candidates, role)
    ranked += [each for each in candidates if could_be(each, role) and each not in ranked]
    return [
        Choice(role, with_opposite_wheel([each, *ranked]) if role == "speed" else [each])
        for each in ranked[:_MOST_TRIED]
    ]


def _best(named: Choice | None, role: str, tried: Sequence[tuple[Choice, Match]]) -> Choice | None:
    """Among those that follow the fixes about equally well, the names decide."""
    fitting = []
    for choice, match in tried:
        learnt, gain = _sign_and_unit(choice, match)
        if match.share >= _CLEAR_SHARE and 1 / _LARGEST_GAIN < gain < _LARGEST_GAIN:
            fitting.append((match.share, replace(choice, learnt=learnt)))
    if not fitting:
        doubt = f"it does not follow the fixes' {_MOTIONS[role]}, and no other signal does"
        return named and replace(named, doubt=doubt)
    share, best = next(each for each in fitting if each[0] >= max(s for s, _ in fitting) - _AS_GOOD)
    return replace(
        best,
        rivals=[each.signals[0] for _, each in fitting if each.signals[0] not in best.signals],
        evidence=f"It explains {share:.0%} of the changes in the fixes' {_MOTIONS[role]}.",
    )


def by_motion(
    candidates: Sequence[Candidate], named: Mapping[str, Choice | None], motion: Motion
) -> dict[str, Choice | None]:
    """A role in which the vehicle did too little keeps its choice by name."""
    shown = [role for role in named if motion.shows(role)]
    tried = [choice for role in shown for choice in _choices_to_test(candidates, role)]
    pairs = list(zip(tried, motion.matches([(c.role, c.reading) for c in tried]), strict=True))
    return dict(named) | {
        role: _best(named[role], role, [p for p in pairs if p[0].role == role]) for role in shown
    }

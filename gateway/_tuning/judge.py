"""Takes a change only if it gains on the fixes that were held back, and does no harm."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from gateway._loop.events import Event
from gateway._tuning.alarms import new_alarms
from gateway._tuning.outages import median_ratios
from gateway._tuning.trial import Trial

# In twice the log-likelihood. Chance alone gains 4 in one try of twenty.
CLEAR_GAIN = 4.0
_BATCHES, _CLEAR_SIGMAS = 12, 2.0
# Ratios of the median outage error, after to before.
_CURED, _MOST_GROWTH, _CHANCE_GROWTH, _HOPELESS_GROWTH = 0.5, 1.05, 1.07, 1.25
_MANY_OUTAGES = 30
_MOST_MORE_FLAGGED = 0.02


class Claim(Enum):
    MISTAKE = auto()  # A wrong signal, sign, unit or clock.
    MEASURED = auto()  # The trip shows the value itself, so it need only do no harm.
    FITTED = auto()


def _held_back_gain(old: Trial, new: Trial) -> int:
    """1 if it is clear, -1 for a clear loss, else 0. Batches, since errors last for many fixes."""
    gains = new.gains(old)[~new.trip.is_fitted]
    sums = np.array([batch.sum() for batch in np.array_split(gains, _BATCHES)])
    doubt = max(CLEAR_GAIN, _CLEAR_SIGMAS * float(sums.std(ddof=1)) * _BATCHES**0.5)
    return int(np.sign(sums.sum())) if abs(sums.sum()) > doubt else 0


def _alarm_objection(before: Sequence[Event], after: Sequence[Event]) -> str | None:
    new = new_alarms(before, after)
    return f"it raises a new alarm ({new[0]})" if new else None


def _outage_objection(old: Trial, new: Trial) -> str | None:
    # Where the model holds, the likelihood is a surer guide than a few outages are.
    trusts_likelihood = new.is_white and len(old.outages().errors) < _MANY_OUTAGES
    # One phase often shows a loss already, and spares the other runs.
    usual, at_worst = median_ratios(old.outages(1), new.outages(1))
    if trusts_likelihood or at_worst < _HOPELESS_GROWTH:
        usual, at_worst = median_ratios(old.outages(), new.outages())
    if usual > _CHANCE_GROWTH:
        return f"the median outage error grows by {usual - 1:.0%}"
    if trusts_likelihood:
        return None
    if at_worst > _MOST_GROWTH:
        return f"on other outages the median error may grow by {at_worst - 1:.0%}"
    if new.outages().outside_bound > old.outages().outside_bound:
        return "more outages end outside 5σ"
    return None


def _objection(old: Trial, new: Trial, claim: Claim) -> str | None:
    gain = _held_back_gain(old, new)
    # Noisy fixes may be as likely with a mistake as without, but outages show it.
    ratio = median_ratios(old.outages(), new.outages())[1] if claim is Claim.MISTAKE else 1
    if ratio < _CURED:
        return None  # A filter that was lost had no alarms worth comparing.
    if gain < 1 and ratio >= 1 and claim is not Claim.MEASURED:
        return "the fixes held back " + ("become less likely" if gain else "show no clear gain")
    if (lost := old.is_whole.mean() - new.is_whole.mean()) > _MOST_MORE_FLAGGED:
        return f"{lost:.0%} fewer fixes are used whole"
    if claim is Claim.MISTAKE and len(new.alarms) < len(old.alarms):
        return _outage_objection(old, new)
    return _alarm_objection(old.alarms, new.alarms) or _outage_objection(old, new)


def harm(old: Trial, new: Trial) -> str | None:
    """Of two trips that were decoded apart. Their alarms are those of the whole recording."""
    paired = len(old.outages().errors) == len(new.outages().errors)
    found = _alarm_objection(old.trip.alarms, new.trip.alarms)
    return found or (_outage_objection(old, new) if paired else None)


class Judge:
    """`told` has what was found, and `kept` what stays as it was, and why."""

    def __init__(self, first: Trial) -> None:
        self.best = self.mended = first  # The second has only the mistakes put right.
        self.told: list[str] = []
        self.kept: dict[str, str] = {}

    def objection(self, trial: Trial, claim: Claim) -> str | None:
        found = _objection(self.best, trial, claim)
        if found or claim is Claim.MISTAKE or self.best is self.mended:
            return found
        # Small losses must not add up.
        return _outage_objection(self.mended, trial)

    def consider(self, subject: str, trial: Trial, claim: Claim, told: Sequence[str] = ()) -> bool:
        if trial is self.best:
            self.keep(subject, "the trip shows nothing better")
            return False
        if objection := self.objection(trial, claim):
            self.keep(subject, objection)
            return False
        self.best = trial
        self.told += told
        self.kept.pop(subject, None)
        if claim is Claim.MISTAKE:
            self.mended = trial
        return True

    def keep(self, subject: str, reason: str) -> None:
        self.kept[subject] = reason

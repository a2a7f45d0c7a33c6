"""The decision on each fix of one source."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ckernels import Hypothesis, Source
from hil_rigs._reference.quadratic import Anomaly, Floats


class Verdict(NamedTuple):
    decision: str
    excluded: set[str]
    inflation: Hypothesis | None
    log_ratio: float
    fault_probability: float


def anomaly_of(
    hypothesis: Hypothesis, names: Sequence[str], W: Floats, variances: Floats
) -> Anomaly:
    hit = np.array([name in hypothesis.components for name in names])
    mean, spread = hypothesis.shift * np.sqrt(variances), hypothesis.spread * variances
    return Anomaly(W, hit * mean, np.diag(hit * spread))


def _nis(innovation: Floats, W: Floats, components: Sequence[int]) -> float:
    part = innovation[list(components)]
    return float(part @ np.linalg.solve(W[list(components)][:, list(components)], part))


def shiryaev(log_odds: Floats, prior: float, log_ratios: Floats) -> Floats:
    return np.array(np.logaddexp(log_odds, math.log(prior)) - math.log1p(-prior) + log_ratios)


def onset_rule(source: Source, hypotheses: int, interval_s: float) -> tuple[float, float]:
    """The prior of onset at this fix, and the log-odds of the alarm."""
    if source.shiryaev:
        return source.shiryaev.prior, -float(special.logit(source.shiryaev.false_alarm))
    return min(max(interval_s / source.false_fault_interval, 1e-12), 0.1) / hypotheses, 0.0


def most_say(source: Source, prior: float, alarm: float) -> float:
    if source.confirmations == 1:
        return math.inf
    return max(alarm - math.log(prior), 1) / (source.confirmations - 0.5)


class Judge:
    """`overlap` is the share by which the bank's hypotheses count for less than their number."""

    def __init__(self, source: Source, bank: Sequence[Hypothesis], overlap: float) -> None:
        self._source, self._bank, self._overlap = source, bank, overlap
        self._last_s = 0.0
        self._since: dict[str, float] = {}
        self._previous: dict[str, float] = {}
        self._agreeing = self._compared = 0
        self._scatter = 0.0
        self._clear()

    def _clear(self) -> None:
        self._odds = self._full_odds = np.full(len(self._bank), -1000.0)
        self._recovery = np.array(-1000.0)
        self._declared: int | None = None
        self._severity, self._faulty_fixes = 0.0, 0

    def _flag(
        self, anomalies: dict[int, Anomaly], ratios: Floats, names: list[str], innovation: Floats
    ) -> int | None:
        source, best = self._source, max(anomalies, key=lambda h: ratios[h])
        if rule := source.bayes:
            odds = special.logsumexp(ratios[list(anomalies)]) - math.log(len(anomalies))
            loss = (1 - rule.prior) * rule.false_alarm_loss / (rule.prior * rule.miss_loss)
            return best if odds >= math.log(loss) else None
        tests = max(len(anomalies) * (1 - self._overlap), 1)
        if anomalies[best].false_alarm(ratios[best]) * tests > source.false_alarm:
            return None
        blamed = {h: set(self._bank[h].components) & set(names) for h in anomalies}
        within = [h for h in anomalies if blamed[h] < blamed[best]]
        if within:
            part = max(within, key=lambda h: ratios[h])
            rest = [i for i, name in enumerate(names) if name not in blamed[part]]
            nis = _nis(innovation, anomalies[best].W, rest)
            if stats.chi2.sf(nis, len(rest)) > source.false_alarm:
                return part
        return best

    def _at_its_own_size(
        self, fault: Hypothesis, ratio: float, names: list[str], innovation: Floats, W: Floats
    ) -> float:
        rest = [i for i, name in enumerate(names) if name not in fault.components]
        count, size = (
            len(names) - len(rest),
            _nis(innovation, W, range(len(names))) - _nis(innovation, W, rest),
        )
        if self._severity > 4 * (1 + fault.spread + fault.shift**2):
            ratio = (size * (1 - 1 / self._severity) - count * math.log(self._severity)) / 2
        if count:
            self._faulty_fixes = min(self._faulty_fixes + 1, 32)
            self._severity += (size / count - self._severity) / self._faulty_fixes
        return ratio

    def _follow_fault(
        self, ratios: Floats, time_s: float, names: list[str], innovation: Floats, W: Floats
    ) -> float:
        """Returns the log-odds that a lasting fault is there."""
        source = self._source
        if self._declared is not None:
            ratio = self._at_its_own_size(
                self._bank[self._declared], ratios[self._declared], names, innovation, W
            )
            say = np.minimum(-ratio, most_say(source, 1e-3, 0))
            self._recovery = np.maximum(shiryaev(self._recovery, 1e-3, say), -1000)
            if self._recovery < 0:
                return -float(self._recovery)
            self._clear()
        elif source.shiryaev or source.false_fault_interval < math.inf:
            prior, alarm = onset_rule(source, len(self._bank), time_s - self._last_s)
            anew = np.where(self._odds < math.log(prior), self._odds, self._full_odds)
            self._full_odds = shiryaev(anew, prior, ratios)
            self._odds = shiryaev(
                self._odds, prior, np.minimum(ratios, most_say(source, prior, alarm))
            )
            if self._odds.max() >= alarm:
                self._declared = int(self._full_odds.argmax())
        return float(self._odds.max())

    def _locked_out(
        self,
        excluded: set[str],
        innovation: dict[str, float],
        sigma: dict[str, float],
        time_s: float,
        patience_s: float,
    ) -> bool:
        ongoing = bool(excluded & self._since.keys())
        change = sum(((innovation[c] - self._previous.get(c, 0)) / sigma[c]) ** 2 for c in excluded)
        size = sum((innovation[c] / sigma[c]) ** 2 for c in excluded)
        disagreement = change / (math.sqrt(8 * (len(excluded) + 1)) + math.sqrt(size) / 4) ** 2
        self._agreeing = self._agreeing + 1 if ongoing and disagreement <= 1 else 0
        self._compared = min(self._compared + 1, 32) if ongoing else 0
        self._scatter = (
            self._scatter + (min(disagreement, 10) - self._scatter) / self._compared
            if ongoing
            else 0
        )
        self._previous = innovation
        untested = {c: since for c, since in self._since.items() if c not in innovation}
        self._since = untested | {c: self._since.get(c, time_s) for c in excluded}
        expired = any(time_s - self._since[c] >= patience_s - 1e-9 for c in excluded)
        return (
            expired
            and self._source.reset_after < math.inf
            and self._agreeing >= 2
            and self._scatter < 0.5
        )

    def decide(
        self,
        names: list[str],
        innovation: Floats,
        W: Floats,
        variances: Floats,
        time_s: float,
        patience_s: float,
    ) -> Verdict:
        anomalies = {
            h: anomaly_of(each, names, W, variances)
            for h, each in enumerate(self._bank)
            if set(each.components) & set(names)
        }
        if not anomalies:
            return Verdict("used", set(), None, math.nan, 0.0)
        ratios = np.array(
            [
                anomalies[h].log_ratio(innovation) if h in anomalies else 0
                for h in range(len(self._bank))
            ]
        )
        flagged = self._flag(anomalies, ratios, names, innovation)
        is_new = self._declared is None
        log_odds = self._follow_fault(ratios, time_s, names, innovation, W)
        if is_new and flagged is not None and self._declared is not None:
            found, declared = (
                set(self._bank[h].components) & set(names) for h in (flagged, self._declared)
            )
            self._declared = flagged if found < declared else self._declared
        self._last_s = max(self._last_s, time_s)
        blamed = [self._bank[h] for h in (flagged, self._declared) if h is not None]
        excluded = {name for each in blamed for name in each.components} & set(names)
        by_name = (
            dict(zip(names, each, strict=True)) for each in (innovation, np.sqrt(W.diagonal()))
        )
        inflation = None
        if self._locked_out(excluded, next(by_name), next(by_name), time_s, patience_s):
            self._clear()
            self._since, log_odds = {}, -math.inf
            decision, excluded = ("used", set()) if flagged is None else ("reset", excluded)
        elif excluded and self._source.policy == "inflate":
            decision, inflation = "partial", blamed[0]
        else:
            decision = "rejected" if excluded == set(names) else "partial" if excluded else "used"
        return Verdict(
            decision,
            excluded,
            inflation,
            ratios[list(anomalies)].max(),
            float(special.expit(log_odds)),
        )

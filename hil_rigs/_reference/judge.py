"""The tests of one source's fixes: is this one anomalous, and is there a persistent fault?"""

import math
from collections.abc import Sequence, Set

import numpy as np
from scipy import special

from ckernels import FixReport, Hypothesis, Source
from ckernels._support import Floats
from hil_rigs._reference.quadratic import Anomaly
from hil_rigs._reference.tail import tail

# The kernel's tails are good to this share.
_MARGIN = 0.01
_IMPOSSIBLE, _CERTAIN = -1000.0, 1e30
_RECOVERY_PRIOR = 1e-3


def anomaly_of(
    hypothesis: Hypothesis, names: Sequence[str], W: Floats, variances: Floats
) -> Anomaly:
    hit = np.array([name in hypothesis.components for name in names])
    mean, spread = hypothesis.shift * np.sqrt(variances), hypothesis.spread * variances
    return Anomaly(W, hit * mean, np.diag(hit * spread))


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


class Evidence:
    """One fix against a bank. `flagged` is the hypothesis to blame, if there is one.

    `overlap` is the share by which the hypotheses count for less than their number. A `marginal`
    test is too close to call, and goes the way of the kernel's report if that is given.
    """

    def __init__(
        self,
        source: Source,
        bank: Sequence[Hypothesis],
        overlap: float,
        names: Sequence[str],
        innovation: Floats,
        W: Floats,
        variances: Floats,
        kernel_report: FixReport | None,
    ) -> None:
        self._source, self._names, self._innovation, self._W = source, names, innovation, W
        self._kernel_report = kernel_report
        self.blamed = [set(each.components) & set(names) for each in bank]
        anomalies = {
            h: anomaly_of(each, names, W, variances)
            for h, each in enumerate(bank)
            if self.blamed[h]
        }
        self.log_ratios = np.zeros(len(bank))
        for h, anomaly in anomalies.items():
            self.log_ratios[h] = anomaly.log_ratio(innovation)
        self.best = best = max(anomalies, key=self.log_ratios.item, default=None)
        self.marginal = False
        self.flagged: int | None = None
        if best is None:
            return
        if rule := source.bayes:
            odds = special.logsumexp(self.log_ratios[list(anomalies)]) - math.log(len(anomalies))
            loss = (1 - rule.prior) * rule.false_alarm_loss / (rule.prior * rule.miss_loss)
            self.flagged = best if odds >= math.log(loss) else None
        else:
            chance = tail(*anomalies[best].whitened(self.log_ratios[best]))
            limit = source.false_alarm / max(len(anomalies) * (1 - overlap), 1)
            if report := self._deferred(chance, limit):
                chance = report.p_value
            self.flagged = self._narrowed(best) if chance <= limit else None

    def _deferred(self, chance: float, limit: float) -> FixReport | None:
        close = abs(chance - limit) <= _MARGIN * chance
        self.marginal |= close
        return self._kernel_report if close else None

    def _narrowed(self, wide: int) -> int:
        within = [h for h, part in enumerate(self.blamed) if part and part < self.blamed[wide]]
        if not within:
            return wide
        part = max(within, key=self.log_ratios.item)
        freedom = len(self._names) - len(self.blamed[part])
        chance = float(special.chdtrc(freedom, self.nis_without(self.blamed[part])))
        passes = chance > self._source.false_alarm
        if report := self._deferred(chance, self._source.false_alarm):
            passes = not self.blamed[wide] <= {*report.excluded, *report.withheld}
        return part if passes else wide

    def nis_without(self, components: set[str]) -> float:
        rest = [i for i, name in enumerate(self._names) if name not in components]
        part = self._innovation[rest]
        return float(part @ np.linalg.solve(self._W[np.ix_(rest, rest)], part))


class Onset:
    """Shiryaev's rule. `declared` is the hypothesis of the persistent fault, if there is one."""

    def __init__(self, source: Source, bank: Sequence[Hypothesis]) -> None:
        self._source, self._bank = source, bank
        self.clear()

    def clear(self) -> None:
        self.declared: int | None = None
        self._odds = self._full_odds = np.full(len(self._bank), _IMPOSSIBLE)
        self._recovery = np.array(_IMPOSSIBLE)
        self._severity, self._faulty_fixes = 0.0, 0

    @property
    def faulty(self) -> set[str]:
        if self.declared is None:
            return set()
        return set(self._bank[self.declared].components) - set(self._source.ignore)

    @property
    def probability(self) -> float:
        return float(special.expit(self._odds.max(initial=_IMPOSSIBLE)))

    def update(
        self, evidence: Evidence, interval_s: float, rough: Set[str], degraded: bool
    ) -> None:
        """Components that are merely `rough` begin no fault, and speak for the end of one."""
        source = self._source
        outlier = evidence.flagged is not None and evidence.blamed[evidence.flagged] <= rough
        if self.declared is not None:
            self._watch_for_recovery(evidence, self.declared, rough)
        elif not outlier and (source.shiryaev or source.false_fault_interval < math.inf):
            silent = rough if degraded else None
            self._watch_for_onset(
                evidence, silent, *onset_rule(source, len(self._bank), interval_s)
            )

    def _watch_for_onset(
        self, evidence: Evidence, silent: Set[str] | None, prior: float, alarm: float
    ) -> None:
        most = [
            0 if silent is not None and blamed <= silent else math.inf for blamed in evidence.blamed
        ]
        ratios, flagged = np.minimum(evidence.log_ratios, most), evidence.flagged
        anew = np.where(self._odds < math.log(prior), self._odds, self._full_odds)
        self._full_odds = np.minimum(shiryaev(anew, prior, ratios), _CERTAIN)
        say = np.minimum(ratios, most_say(self._source, prior, alarm))
        self._odds = shiryaev(self._odds, prior, say)
        if self._odds.max() >= alarm:
            self.declared = int(self._full_odds.argmax())
            if flagged is not None and evidence.blamed[flagged] < evidence.blamed[self.declared]:
                self.declared = flagged

    def _watch_for_recovery(self, evidence: Evidence, declared: int, rough: Set[str]) -> None:
        fault, blamed = self._bank[declared], evidence.blamed[declared]
        ratio = evidence.log_ratios[declared]
        size = evidence.nis_without(set()) - evidence.nis_without(blamed)
        if self._severity > 4 * (1 + fault.spread + fault.shift**2):
            ratio = (size * (1 - 1 / self._severity) - len(blamed) * math.log(self._severity)) / 2
        if blamed:
            self._faulty_fixes = min(self._faulty_fixes + 1, 32)
            self._severity += (size / len(blamed) - self._severity) / self._faulty_fixes
            ratio = -_CERTAIN if blamed <= rough else ratio
        say = np.minimum(-ratio, most_say(self._source, _RECOVERY_PRIOR, 0))
        self._recovery = np.maximum(shiryaev(self._recovery, _RECOVERY_PRIOR, say), _IMPOSSIBLE)
        self._odds = -np.atleast_1d(self._recovery)
        if self._recovery >= 0:
            self.clear()

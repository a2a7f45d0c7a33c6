"""The decision on each fix: from its tests, and from how long its source has been refused."""

import math
from collections.abc import Sequence, Set
from typing import NamedTuple

from ckernels import Hypothesis, Source, Status
from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix, Verdict
from hil_rigs._reference.judge import Evidence, Onset
from hil_rigs._reference.settings import in_us


class _Agreement:
    """Whether a source's excluded fixes agree with one another."""

    def __init__(self) -> None:
        self._place = (0, 0)
        self._values: dict[str, float] = {}
        self._innovations: dict[str, float] = {}
        self._in_a_row = self._compared = 0
        self._scatter = 0.0

    @property
    def holds(self) -> bool:
        return self._in_a_row >= 2 and self._scatter < 0.5

    def add(
        self, fix: HeldFix, innovation: Floats, W: Floats, excluded: set[str], ongoing: bool
    ) -> None:
        values, innovations, variances = (
            dict(zip(fix.names, each, strict=True))
            for each in (fix.values[fix.rows], innovation, W.diagonal())
        )
        frozen = fix.place == self._place and all(
            values[c] == self._values.get(c, 0) for c in excluded
        )
        if ongoing:
            change = sum(
                (innovations[c] - self._innovations.get(c, 0)) ** 2 / variances[c] for c in excluded
            )
            size = 0 if frozen else sum(innovations[c] ** 2 / variances[c] for c in excluded)
            disagreement = change / (math.sqrt(8 * (len(excluded) + 1)) + math.sqrt(size) / 4) ** 2
            self._in_a_row = self._in_a_row + 1 if disagreement <= 1 else 0
            self._compared = min(self._compared + 1, 32)
            self._scatter += (min(disagreement, 10) - self._scatter) / self._compared
        else:
            self._in_a_row, self._compared, self._scatter = 0, 0, 0.0
        if not (frozen and excluded):
            self._place, self._values, self._innovations = fix.place, values, innovations


class _Refusal(NamedTuple):
    since_us: int
    lasted_us: int  # Less the source's outages.


class _Watch:
    """What is remembered of one source."""

    def __init__(self, source: Source, bank: Sequence[Hypothesis], overlap: float) -> None:
        self.source, self.bank, self.overlap = source, bank, overlap
        self.onset, self.agreement = Onset(source, bank), _Agreement()
        self.heard_us = self.tested_us = self.interval_us = 0
        self.seen_us: dict[str, int] = {}
        self.used: set[str] = set()
        self.refusals: dict[str, _Refusal] = {}

    def is_silent(self, time_us: int) -> bool:
        return time_us - self.heard_us > in_us(self.source.timeout)

    @property
    def in_use(self) -> set[str]:
        """The components that it still gives, and that are used."""
        source = self.source
        limit_us = in_us(source.timeout if source.timeout < math.inf else source.reset_after)
        return {c for c in self.used if self.tested_us - self.seen_us[c] <= limit_us}

    def refusal(self, component: str, epoch_us: int) -> _Refusal:
        """If this fix's is refused. An outage counts as one usual interval."""
        if not (earlier := self.refusals.get(component)):
            return _Refusal(epoch_us, 0)
        gap_us = max(epoch_us - self.seen_us[component], 0)
        if self.interval_us and gap_us > max(in_us(self.source.timeout), 2 * self.interval_us):
            gap_us = self.interval_us
        return _Refusal(earlier.since_us, earlier.lasted_us + gap_us)


class Decisions:
    """Without one of its `anchors` in use, the estimate is coasting."""

    def __init__(
        self,
        sources: Sequence[Source],
        banks: Sequence[Sequence[Hypothesis]],
        overlaps: Sequence[float],
        anchors: Set[str],
        coast_after: float,
        invalid_after: float,
    ) -> None:
        self._watches = [_Watch(*each) for each in zip(sources, banks, overlaps, strict=True)]
        self._anchors, self.resets = anchors, 0
        self._coast_after_us, self._invalid_after_us = in_us(coast_after), in_us(invalid_after)

    def start(self, time_us: int) -> None:
        """Forgets what was held against every source."""
        self._started_us = self._aided_us = time_us
        for watch in self._watches:
            watch.onset.clear()
            watch.tested_us, watch.interval_us, watch.used, watch.refusals = time_us, 0, set(), {}

    def lose_patience(self, time_us: int) -> None:
        self._started_us = time_us

    def acquit(self, time_us: int) -> None:
        self.lose_patience(time_us)
        for watch in self._watches:
            watch.onset.clear()

    def faulty(self, source: int) -> set[str]:
        return self._watches[source].onset.faulty

    def hear(self, source: int, time_us: int) -> None:
        self._watches[source].heard_us = time_us

    def status(self, time_us: int) -> Status:
        unaided_us = time_us - self._aided_us if self._watches else 0
        if unaided_us > self._invalid_after_us:
            return Status.INVALID
        return Status.COASTING if unaided_us > self._coast_after_us else Status.OK

    def _in_use(self, time_us: int, but: _Watch | None = None) -> set[str]:
        others = (w for w in self._watches if w is not but and not w.is_silent(time_us))
        return {name for watch in others for name in watch.in_use}

    def faulty_everywhere(self, time_us: int) -> set[str]:
        """The components under a persistent fault that no source contradicts."""
        heard = (watch for watch in self._watches if not watch.is_silent(time_us))
        faulty = {name for watch in heard for name in watch.onset.faulty}
        return faulty and faulty - self._in_use(time_us)

    def _patience_us(self, source: Source, time_us: int) -> float:
        if source.reset_after == math.inf:
            return math.inf
        if self.status(time_us) is Status.INVALID:
            return 0
        return min(in_us(source.reset_after), 4 * (self._aided_us - self._started_us))

    def decide(
        self,
        fix: HeldFix,
        innovation: Floats,
        W: Floats,
        sensed: tuple[Set[str], int],
        rough: Set[str],
    ) -> Verdict:
        """`sensed` has the components that a healthy sensor measures too, and since when."""
        watch, tested = self._watches[fix.source], set(fix.names)
        source, bank, onset = watch.source, watch.bank, watch.onset
        evidence = Evidence(
            source, bank, watch.overlap, fix.names, innovation, W, fix.variances, fix.kernel_report
        )
        if fix.excused:
            evidence.flagged = None
        if evidence.best is not None and (onset.declared is not None or not fix.excusable):
            onset.update(evidence, (fix.epoch_us - watch.tested_us) / 1e6, rough, fix.degraded)
        anomalous = set() if evidence.flagged is None else evidence.blamed[evidence.flagged]
        excluded = anomalous | (onset.faulty & tested)

        ongoing = bool(excluded & watch.refusals.keys())
        watch.agreement.add(fix, innovation, W, excluded, ongoing)
        refusals = {c: watch.refusal(c, fix.epoch_us) for c in excluded}
        # A sensor's zero is learnt from the fixes, so it cannot vouch against the first.
        settled_us = max(self._started_us, sensed[1]) + in_us(source.reset_after)
        vouched = {c for c in excluded & sensed[0] if refusals[c].since_us >= settled_us}
        vouched |= excluded & self._in_use(fix.arrival_us, but=watch)
        patience_us = self._patience_us(source, fix.epoch_us)
        expired = any(refusals[c].lasted_us >= patience_us for c in excluded - vouched)

        withheld: set[str] = set()
        inflation = None
        decision = "partial" if excluded else "used"
        if expired and watch.agreement.holds:
            onset.clear()
            if anomalous - vouched:
                decision, excluded, withheld = "reset", excluded - vouched, vouched
                self.resets += 1
            else:
                decision, excluded = "partial" if anomalous else "used", anomalous
        elif excluded and source.policy == "inflate":
            inflation = next(bank[h] for h in (evidence.flagged, onset.declared) if h is not None)
        elif excluded == tested:
            decision = "rejected"

        refused = withheld if decision == "reset" else excluded
        self._remember(watch, fix, {c: refusals[c] for c in refused})
        log_ratio = math.nan if evidence.best is None else evidence.log_ratios[evidence.best]
        return Verdict(
            decision,
            excluded,
            withheld,
            evidence.marginal,
            inflation,
            log_ratio,
            onset.probability,
            onset.faulty,
        )

    def _remember(self, watch: _Watch, fix: HeldFix, refusals: dict[str, _Refusal]) -> None:
        used = set(fix.names) - refusals.keys()
        watch.refusals = {c: each for c, each in watch.refusals.items() if c not in used} | refusals
        watch.used = (watch.used | used) - refusals.keys()
        watch.seen_us.update(dict.fromkeys(fix.names, fix.epoch_us))
        if fix.epoch_us > watch.tested_us:
            most_us = max(2 * watch.interval_us, in_us(watch.source.timeout))
            watch.interval_us = int(min(fix.epoch_us - watch.tested_us, most_us))
            watch.tested_us = fix.epoch_us
        if used & self._anchors:
            self._aided_us = max(self._aided_us, fix.epoch_us)

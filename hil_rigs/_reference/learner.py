"""Learns from its innovations how rough one source really is."""

from collections.abc import Sequence, Set

import numpy as np

from ckernels import Source
from ckernels._support import Floats
from hil_rigs._reference.fixes import Accuracy, HeldFix, Observation, Verdict

_LEARNING_RATE, _LEAST_GAIN, _HASTE_POWER = 0.1, 0.05, 0.7
_MOST_STEPS, _MOST_DEVIATIONS, _SAME_LEVEL = 2.0, 3.0, 0.02


class Learner:
    """Its `Accuracy` is replaced and never changed, since each fix keeps the one it came to."""

    def __init__(self, source: Source, components: Sequence[str]) -> None:
        self._source, self._accuracy = source, Accuracy.as_stated(len(components))
        self._shares = np.array([source.correlated_share.get(name, 0.0) for name in components])
        self._past = np.zeros(len(components))  # Innovations, as the filter still bears them.

    def acquit(self) -> None:
        """Its roughness was a sensor's doing."""
        _, _, _, level, kept, _ = self._accuracy
        self._accuracy = Accuracy.as_stated(len(level))._replace(level=level, kept=kept)
        self._past = np.zeros(len(level))

    def prepare(self, fix: HeldFix) -> Accuracy:
        """A drift's unit follows the stated variance only when that changes plainly."""
        level, kept = self._accuracy.level.copy(), np.ones(len(self._past))
        before, stated = level[fix.rows], fix.variances
        ratio = np.minimum(before, stated) / np.maximum(before, stated)
        changed = ratio < _SAME_LEVEL
        kept[fix.rows] = np.where(changed & (before > 0), np.sqrt(ratio), 1)
        level[fix.rows] = np.where(changed, stated, before)
        self._accuracy = self._accuracy._replace(level=level, kept=kept)
        return self._accuracy

    def rough(self, fix: HeldFix, observation: Observation, persistent: Floats) -> set[str]:
        """The components that are within what a healthy source does."""
        source, (innovation, _, noise, *_) = self._source, observation
        white = ((1 - self._shares) * fix.accuracy.white)[fix.rows]
        stated = noise.diagonal() + (1 - white) * fix.variances
        most = np.maximum(source.learn_up_to**2 * stated, source.least_step**2)
        steps = np.where(innovation**2 <= most, _MOST_STEPS, 1)
        within = (innovation + persistent) ** 2 <= steps**2 * most
        return {name for name, is_within in zip(fix.names, within, strict=True) if is_within}

    def update(
        self, fix: HeldFix, observation: Observation, W: Floats, verdict: Verdict, rough: Set[str]
    ) -> None:
        """Each variance climbs the likelihood of a random walk in white noise."""
        healthy = verdict.decision != "reset" and verdict.excluded <= rough
        excluded = np.array([name in verdict.excluded for name in fix.names])
        heeded = ~excluded | healthy
        at, variance = np.array(fix.rows)[heeded], W.diagonal()[heeded]
        miss, past = observation.innovation[heeded], self._past[at]
        gain = np.maximum(1 - observation.noise.diagonal()[heeded] / variance, _LEAST_GAIN)
        z, left = np.clip(miss / np.sqrt(variance), -_MOST_DEVIATIONS, _MOST_DEVIATIONS), 1 - gain
        by_size = (z**2 - 1) / 2
        by_walk = by_size + z * past
        spread = np.sqrt(0.5 + left**2 / (gain * (1 + left)))

        white, drift, haste, level, kept, step = map(np.copy, self._accuracy)
        white[at] = self._nudged(white[at], by_size - by_walk * gain / (1 + left))
        walk = self._nudged(drift[at] * haste[at], by_walk / spread)
        haste[at], drift[at] = walk**_HASTE_POWER, walk ** (1 - _HASTE_POWER)
        # An outlier that stays is a step in the drift, which must have room for it.
        unit, step[:] = (self._shares * level)[at], 0
        step[at] = np.where(excluded[heeded] & (unit > 0), miss**2 / unit, 0)
        self._accuracy = Accuracy(white, drift, haste, level, kept, step)
        self._past[at] = left * (past + z)

    def _nudged(self, scale: Floats, slope: Floats) -> Floats:
        return np.clip(scale * np.exp(_LEARNING_RATE * slope), 1, self._source.learn_up_to**2)

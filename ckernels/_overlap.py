"""By how much a bank's hypotheses overlap, so that the whole bank alarms as often as asked.

This is design-time work. The kernel flags a fix when its most probable hypothesis has a p-value
below a share of the false-alarm probability. Which share is right follows here by importance
sampling, for an innovation that is all the fix's own noise.
"""

import functools

import numpy as np

from ckernels._arrays import Floats

_SAMPLES = 24_000
# For each hypothesis: its components, shift and spread.
Bank = tuple[tuple[tuple[int, ...], float, float], ...]


def _inverse(matrix: Floats) -> Floats:
    return np.linalg.inv(matrix).astype(np.float64)


def _log_ratio(score: Floats, information: Floats, shift: float, spread: Floats) -> Floats:
    """Of an anomaly N(shift, spread), from each row's score and their information matrix."""
    mean = np.full(len(information), shift)
    wide = np.eye(len(information)) + spread @ information
    rest = score - information @ mean
    gain = ((rest @ np.linalg.solve(wide, spread)) * rest).sum(axis=1)
    level = score @ mean - mean @ information @ mean / 2
    return np.array(level + (gain - np.linalg.slogdet(wide)[1]) / 2)


def _rare_fixes(weight: Floats, groups: list[list[int]], depth: float) -> tuple[Floats, Floats]:
    """Scores of good fixes, stretched towards each group in turn, and their probabilities."""
    # The legacy generator's stream is the same in every release of numpy.
    rng = np.random.RandomState(0)
    count = _SAMPLES // len(groups)
    scores = rng.standard_normal((len(groups), count, len(weight))) @ np.linalg.cholesky(weight).T
    blocks = [weight[np.ix_(group, group)] for group in groups]
    spreads = [2 * depth / len(block) * _inverse(block) for block in blocks]
    for share, group, spread in zip(scores, groups, spreads, strict=True):
        share += (
            rng.standard_normal((count, len(group))) @ np.linalg.cholesky(spread).T @ weight[group]
        )
    stacked = scores.reshape(-1, len(weight))
    stretches = [
        _log_ratio(stacked[:, group], block, 0, spread)
        for group, block, spread in zip(groups, blocks, spreads, strict=True)
    ]
    return stacked, np.exp(-np.logaddexp.reduce(stretches)) / count


@functools.lru_cache(maxsize=64)
def overlap(bank: Bank, correlation: tuple[tuple[float, ...], ...], false_alarm: float) -> float:
    """The share by which the hypotheses count for less than their number."""
    if len(bank) < 2:
        return 0.0
    weight = _inverse(np.array(correlation))
    groups = [list(group) for group in dict.fromkeys(components for components, _, _ in bank)]
    scores, chance = _rare_fixes(weight, groups, np.log(len(bank) / false_alarm))
    best, p_value = np.full(len(scores), -np.inf), np.ones(len(scores))
    for group, shift, spread in bank:
        block = weight[np.ix_(group, group)]
        ratio = _log_ratio(scores[:, list(group)], block, shift, spread * np.eye(len(group)))
        order = np.argsort(-ratio)
        tail = np.empty(len(scores))
        tail[order] = np.cumsum(chance[order])
        p_value, best = np.where(ratio > best, tail, p_value), np.maximum(ratio, best)
    order = np.argsort(p_value)
    each = np.interp(false_alarm, np.cumsum(chance[order]), p_value[order])
    # Rounding hides the last bits, in which linear algebra differs from host to host.
    counted = float(f"{false_alarm / each:.2g}")
    return 1 - min(max(counted, 1), len(bank)) / len(bank)

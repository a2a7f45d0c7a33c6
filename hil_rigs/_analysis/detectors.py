"""Each hypothesis of a configuration, in figures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize

from ckernels import Hypothesis, Source
from ckernels._support import Floats
from gateway._config import Setup
from hil_rigs._analysis.bounds import least_error, threshold_for
from hil_rigs._analysis.sensors import sensor_rows, within_s
from hil_rigs._analysis.settled import SettledFilter
from hil_rigs._reference.judge import anomaly_of, most_say, onset_rule, shiryaev
from hil_rigs._reference.quadratic import Anomaly

FORMAT = 1
DETECTED = 0.9
EXCLUDED_S = 10.0
_RUNS, _LONGEST_DELAY = 2000, 1000


def _threshold(anomaly: Anomaly, source: Source, count: int, overlap: float) -> float:
    if rule := source.bayes:
        loss = (1 - rule.prior) * rule.false_alarm_loss / (rule.prior * rule.miss_loss)
        return math.log(count * loss)
    # Smaller tails are lost to rounding here, though not in the kernel.
    return threshold_for(anomaly, max(source.false_alarm / max(count * (1 - overlap), 1), 1e-12))


def _smallest_fault(anomaly: Anomaly, threshold: float, direction: Floats) -> float:
    def shortfall(size: float) -> float:
        return anomaly.chance_below(threshold, size * direction, anomaly.W) - (1 - DETECTED)

    reach = next((2.0**power for power in range(40) if shortfall(2.0**power) < 0), None)
    return (
        math.inf
        if reach is None
        else 0.0
        if shortfall(0) <= 0
        else float(optimize.brentq(shortfall, 0, reach, rtol=1e-4))
    )


def expected_delay(anomaly: Anomaly, source: Source, count: int, interval_s: float) -> float:
    """Fixes after the first faulty one until it is declared, if innovations stay independent."""
    if not source.shiryaev and source.false_fault_interval == math.inf:
        return math.inf
    rng, (prior, alarm) = np.random.default_rng(0), onset_rule(source, count, interval_s)
    root, limit = np.linalg.cholesky(anomaly.wide), most_say(source, prior, alarm)
    waiting, total = np.full(_RUNS, -np.inf), 0
    for _ in range(_LONGEST_DELAY):
        innovations = anomaly.mean + rng.standard_normal((len(waiting), len(root))) @ root.T
        waiting = shiryaev(waiting, prior, np.minimum(anomaly.log_ratio(innovations), limit))
        waiting = waiting[waiting < alarm]
        total += len(waiting)
        if not len(waiting):
            return total / _RUNS
    return math.inf


def _cost(
    setup: Setup, settled: SettledFilter, source: int, without: Sequence[str]
) -> dict[str, Any]:
    """By what factor each state's standard deviation grows without these components."""
    period_s = 1 / list(setup.config.fixes.values())[source].rate
    spans_s = {"one_fix": period_s, "lasting": max(EXCLUDED_S - period_s, period_s)}

    def deviations(missing: Sequence[str]) -> Floats:
        settled.go_back()
        return np.array([settled.run(seconds, source, missing) for seconds in spans_s.values()])

    usual, names = deviations(()), [column.name for column in setup.plan.columns]
    ratios = np.divide(deviations(without), usual, out=np.ones(usual.shape), where=usual > 0)
    return {
        key: dict(zip(names, row, strict=True))
        for key, row in zip(spans_s, ratios.tolist(), strict=True)
    }


def _source(
    setup: Setup, settled: SettledFilter, index: int, bank: Sequence[Hypothesis], overlap: float
) -> dict[str, Any]:
    source, table = setup.sources[index], list(setup.config.fixes.values())[index]
    used, W = settled.next_innovation(index)
    names = [setup.plan.model.component_names[index][each] for each in used]
    variances = settled.noise(index).diagonal()[used]
    groups = [tuple(name for name in names if name in each.components) for each in bank]
    count = sum(map(bool, groups))
    costs = {group: _cost(setup, settled, index, group) for group in set(groups) if group}
    rows = []
    for hypothesis, group in zip(bank, groups, strict=True):
        if not group:
            continue
        anomaly = anomaly_of(hypothesis, names, W, variances)
        threshold = _threshold(anomaly, source, count, overlap)
        alpha, beta = anomaly.false_alarm(threshold), anomaly.miss(threshold)
        faulty, nominal = anomaly.divergences()
        direction = np.copysign(np.sqrt(variances), hypothesis.shift) * np.isin(names, group)
        size, delay = (
            _smallest_fault(anomaly, threshold, direction),
            expected_delay(anomaly, source, len(bank), 1 / table.rate),
        )
        rows.append(
            {
                "components": list(group),
                "shift": hypothesis.shift,
                "spread": hypothesis.spread,
                "divergence_faulty": faulty,
                "divergence_nominal": nominal,
                "threshold": threshold,
                "alpha": alpha,
                "beta": beta,
                "least_alpha": least_error(faulty, beta),
                "least_beta": least_error(nominal, alpha),
                "smallest_fault_sigmas": size if size < math.inf else None,
                "smallest_fault": {
                    name: size * each
                    for name, each in zip(names, direction.tolist(), strict=True)
                    if each and size < math.inf
                },
                "delay_fixes": delay if delay < math.inf else None,
                "cost": costs[group],
            }
        )
    return {
        "rate": table.rate,
        "false_alarm": None if source.bayes else source.false_alarm,
        "innovation_sigma": dict(zip(names, np.sqrt(W.diagonal()).tolist(), strict=True)),
        "hypotheses": rows,
    }


def analyse(setup: Setup, speed: float) -> dict[str, Any]:
    kernel, settled = setup.new_filter(0), SettledFilter(setup, speed)
    sources = {
        name: _source(setup, settled, index, kernel.hypotheses[index], kernel.overlaps[index])
        for index, name in enumerate(setup.config.fixes)
    }
    found = {"format": FORMAT, "sources": sources}
    if sensors := list(sensor_rows(setup, speed)):
        found |= {"named_within": within_s(setup), "sensors": sensors}
    return found

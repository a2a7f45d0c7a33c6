"""Fixes, and how those of one source are judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ckernels._arrays import Floats, microseconds
from ckernels._errors import KernelError
from ckernels._native import Native
from ckernels._overlap import overlap


@dataclass(frozen=True)
class Fix:
    """One discrete measurement, such as a GNSS position and velocity.

    Attributes:
        values: One number for each component of its source. NaN marks a missing one.
        covariance: A matrix or its diagonal. Linear and custom models default to their V, and the
            navigation models require it.
        epoch_us: Its time of validity. The default is its arrival.
        arrival_us: When it arrived. The default is the last tick of the call that takes it.
        source: The index of its source.
        flags: 32 bits for the caller's own use, which come back in the `FixReport`.
    """

    values: ArrayLike
    covariance: ArrayLike | None = None
    epoch_us: int | None = field(default=None, kw_only=True)
    arrival_us: int | None = field(default=None, kw_only=True)
    source: int = field(default=0, kw_only=True)
    flags: int = field(default=0, kw_only=True)


@dataclass(frozen=True)
class Hypothesis:
    """One way in which a fix may be faulty: some components gain an extra Gaussian error.

    Attributes:
        components: The names of those components.
        shift: The error's mean, in standard deviations of the fix's own noise.
        spread: The error's variance, as a multiple of the fix's own variance.
    """

    components: Sequence[str]
    shift: float = field(default=0.0, kw_only=True)
    spread: float = field(default=36.0, kw_only=True)


@dataclass(frozen=True, kw_only=True)
class BayesRule:
    """Flags a fix when that has the lower expected loss. A right decision costs nothing.

    Attributes:
        prior: The probability that a fix is an outlier.
        false_alarm_loss: The cost of flagging a good fix.
        miss_loss: The cost of using an outlier.
    """

    prior: float
    false_alarm_loss: float = 1.0
    miss_loss: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ShiryaevRule:
    """Shiryaev's sequential test for the onset of a persistent fault.

    Attributes:
        prior: The probability that a fault begins at any one fix.
        false_alarm: A fault is declared once its probability reaches 1 minus this.
    """

    prior: float
    false_alarm: float


@dataclass(frozen=True, kw_only=True)
class Source:
    """The fault detection and exclusion settings for one source of fixes.

    Durations are seconds, with `math.inf` for never.

    Attributes:
        hypotheses: The faults to test for. None takes the model's own list, and an empty list
            accepts every fix.
        biases: Sizes in standard deviations. For each component, each adds the two hypotheses of a
            bias of that size, which find a small persistent bias much sooner.
        false_alarm: The probability that a good fix is flagged, by the Neyman-Pearson test.
        bayes: Replaces that test and its `false_alarm`.
        policy: Whether a flagged component is left out, or used with an inflated variance.
        ignore: Components that are never used.
        correlated_share: By component, the share of its variance that persists between fixes.
        correlation_time: The time constant of that persistent error.
        false_fault_interval: The least mean time between false declarations of a persistent fault.
        shiryaev: Replaces `false_fault_interval`.
        confirmations: The fewest fixes that can declare a persistent fault, or its end.
        reset_after: The estimate is reset to fixes that have been excluded for this long.
        timeout: The source is flagged silent after this long without a usable fix.
        learn_up_to: With 1 or more, the source's real noise is estimated, up to this many times the
            stated standard deviation. 0 turns that off.
        least_step: A step up to this size, in the component's unit, is never a persistent fault.
        latency_sigma: Above 0, a navigation model estimates how much older a fix is than its epoch
            says, from a prior of this standard deviation.
        velocity_lag_sigma: The same for the further lag of the fix's velocity.
    """

    hypotheses: Sequence[Hypothesis] | None = None
    biases: Sequence[float] = ()
    false_alarm: float = 1e-3
    bayes: BayesRule | None = None
    policy: Literal["exclude", "inflate"] = "exclude"
    ignore: Sequence[str] = ()
    correlated_share: Mapping[str, float] = field(default_factory=dict)
    correlation_time: float = 30.0
    false_fault_interval: float = 36_000.0
    shiryaev: ShiryaevRule | None = None
    confirmations: int = 3
    reset_after: float = 15.0
    timeout: float = 2.5
    learn_up_to: float = 0.0
    least_step: float = 0.0
    latency_sigma: float = 0.0
    velocity_lag_sigma: float = 0.0


def _mask(argument: str, chosen: Sequence[str], components: Sequence[str]) -> int:
    for name in chosen:
        if name not in components:
            raise KernelError(argument, f"names {name!r}; use one of {', '.join(components)}")
    return sum(1 << components.index(name) for name in set(chosen))


def _probability(argument: str, value: float) -> float:
    if not 1e-30 <= value < 1:
        raise KernelError(argument, f"is {value:g}; it must be above 0 and below 1")
    return value


def _fill_bank(
    native: Native, target: Any, bank: Sequence[Hypothesis], components: Sequence[str]
) -> Any:
    if len(bank) > native.lib.HG_MAX_HYPOTHESES:
        raise KernelError("hypotheses", f"are {len(bank)}; keep {native.lib.HG_MAX_HYPOTHESES}")
    for each in bank:
        sized = (
            math.isfinite(each.shift) and 0 <= each.spread < 1e30 and (each.shift or each.spread)
        )
        if not (each.components and sized):
            raise KernelError("hypotheses", "each need components, and a shift or a spread above 0")
    hypotheses = native.ffi.new(
        "hg_hypothesis[]",
        [
            {
                "components": _mask("hypotheses", each.components, components),
                "shift": each.shift,
                "spread": each.spread,
            }
            for each in bank
        ],
    )
    target.hypotheses = hypotheses
    target.hypothesis_count = len(bank)
    return hypotheses


def _fill_rule(native: Native, target: Any, source: Source) -> None:
    target.false_alarm = _probability("false_alarm", source.false_alarm)
    if rule := source.bayes:
        if not all(0 < loss < math.inf for loss in (rule.false_alarm_loss, rule.miss_loss)):
            raise KernelError("bayes", "needs losses above 0")
        target.rule = native.lib.HG_RULE_BAYES
        target.threshold = native.lib.hg_bayes_threshold(
            _probability("bayes.prior", rule.prior), rule.false_alarm_loss, rule.miss_loss
        )
    if onset := source.shiryaev:
        target.onset_prior = _probability("shiryaev.prior", onset.prior)
        target.onset_false_alarm = _probability("shiryaev.false_alarm", onset.false_alarm)
    if not 1 <= source.confirmations <= 1000:
        raise KernelError("confirmations", f"is {source.confirmations}; keep it from 1 to 1000")
    target.confirmations = source.confirmations
    if source.policy not in ("exclude", "inflate"):
        raise KernelError("policy", f"is {source.policy!r}; use 'exclude' or 'inflate'")
    target.policy = getattr(native.lib, f"HG_POLICY_{source.policy.upper()}")


def whole_bank(
    source: Source, components: Sequence[str], default: Sequence[Hypothesis]
) -> tuple[Hypothesis, ...]:
    pairs = (
        Hypothesis((name,), shift=sign * size, spread=0)
        for size in source.biases
        for name in components
        for sign in (1, -1)
    )
    return (*(default if source.hypotheses is None else source.hypotheses), *pairs)


def bank_overlap(
    source: Source, components: Sequence[str], bank: Sequence[Hypothesis], noise: Floats | None
) -> float:
    used = [name for name in components if name not in source.ignore]
    groups = [tuple(i for i, name in enumerate(used) if name in each.components) for each in bank]
    tests = tuple((g, each.shift, each.spread) for g, each in zip(groups, bank, strict=True) if g)
    rows = [components.index(name) for name in used]
    noise = np.eye(len(rows)) if noise is None else noise[np.ix_(rows, rows)]
    correlation = noise / np.sqrt(np.outer(noise.diagonal(), noise.diagonal()))
    return overlap(tests, tuple(map(tuple, correlation.tolist())), source.false_alarm)


def fill_source(
    native: Native,
    target: Any,
    source: Source,
    components: Sequence[str],
    bank: Sequence[Hypothesis],
) -> Any:
    """Fills an hg_source, and returns the memory that it points to."""
    _fill_rule(native, target, source)
    target.ignored = _mask("ignore", source.ignore, components)
    _mask("correlated_share", list(source.correlated_share), components)
    for name, share in source.correlated_share.items():
        if not 0 <= share <= 0.9999:
            raise KernelError("correlated_share", f"is {share:g}; it must be from 0 to 0.9999")
        target.correlated_share[components.index(name)] = share
    if source.correlation_time == math.inf:
        raise KernelError("correlation_time", "is inf; give a number of seconds")
    for name in ("correlation_time", "false_fault_interval", "reset_after", "timeout"):
        setattr(target, f"{name}_us", microseconds(name, getattr(source, name)))
    if source.learn_up_to and not 1 <= source.learn_up_to <= 1000:
        raise KernelError("learn_up_to", f"is {source.learn_up_to:g}; use 0, or from 1 to 1000")
    for name in ("learn_up_to", "least_step", "latency_sigma", "velocity_lag_sigma"):
        if not 0 <= (value := getattr(source, name)) < 1e15:
            raise KernelError(name, f"is {value:g}; it must be finite, and 0 or more")
        setattr(target, name, value)
    return _fill_bank(native, target, bank, components)

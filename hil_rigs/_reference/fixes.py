"""A fix as the filter holds it, and what becomes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ckernels import Fix, FixReport, Hypothesis
from ckernels._support import Floats
from hil_rigs._reference.settings import square


class Observation(NamedTuple):
    innovation: Floats
    rows: Floats
    noise: Floats
    reads: Floats | None = None  # The gradient over the readings,
    reads_at_epoch: Floats | None = None  # and its part that is over those at a fix's epoch alone.

    @classmethod
    def of(cls, innovation: Floats | float, rows: Floats, variance: float) -> "Observation":
        """Whose rows have independent noises of one size."""
        return cls(np.array(innovation, dtype=float, ndmin=1), rows, variance * np.eye(len(rows)))

    def only(self, chosen: Sequence[int]) -> "Observation":
        at = np.array(chosen, dtype=int)
        reads = (None if each is None else each[at] for each in (self.reads, self.reads_at_epoch))
        return Observation(self.innovation[at], self.rows[at], self.noise[at][:, at], *reads)


class Accuracy(NamedTuple):
    """How each component of one fix is weighed."""

    white: Floats  # Factors on the two shares of its stated variance,
    drift: Floats
    haste: Floats  # and on how fast the second fades.
    level: Floats  # If above 0, the variance that is the drift's unit,
    kept: Floats  # and what is left of the drift after a change of that.
    step: Floats  # A variance that the drift gains at once.

    @classmethod
    def as_stated(cls, components: int) -> "Accuracy":
        one, zero = np.ones(components), np.zeros(components)
        return cls(white=one, drift=one, haste=one, level=zero, kept=one, step=zero)


@dataclass(frozen=True)
class Verdict:
    """As in `FixReport`. A `marginal` test was within the kernel's accuracy of its threshold."""

    decision: str
    excluded: set[str] = field(default_factory=set)
    withheld: set[str] = field(default_factory=set)
    marginal: bool = False
    inflation: Hypothesis | None = None
    log_ratio: float = math.nan
    fault_probability: float = math.nan
    faulty: set[str] = field(default_factory=set)
    epoch_us: int | None = None  # Of a fix that was tested, less any latency that is learnt.


def is_definite(covariance: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(covariance)).all())
    except np.linalg.LinAlgError:
        return False


class HeldFix:
    """`values` and `covariance` are of all its source's components; `rows` are those to use.

    A navigation fix's latitude and longitude move to `place`, in whole nanodegrees.
    """

    def __init__(
        self,
        fix: Fix,
        arrival_us: int,
        components: Sequence[str],
        ignored: Sequence[str],
        usual_covariance: Floats | None,
    ) -> None:
        self.source, self.arrival_us = fix.source, arrival_us
        self.epoch_us = arrival_us if fix.epoch_us is None else int(fix.epoch_us)
        self.values = np.array(fix.values, dtype=float, ndmin=1)
        given = square(usual_covariance if fix.covariance is None else fix.covariance)
        self.covariance = np.tril(given) + np.tril(given, -1).T
        self.place = (0, 0)
        if usual_covariance is None:
            self._take_place()
        self.rows = [
            row
            for row, name in enumerate(components)
            if name not in ignored and not math.isnan(self.values[row])
        ]
        self.names = [components[row] for row in self.rows]
        self.variances = self.covariance.diagonal()[self.rows]
        self.accuracy = Accuracy.as_stated(len(components))
        self.degraded = False  # Its source was in a rough patch then.
        self.faulty = set[str]()  # Its components that were known to be so when it came.
        self.since_s = self.distrust = 0.0
        self.excused = self.excusable = False
        self.kernel_report: FixReport | None = None
        self.verdict: Verdict | None = None

    def _take_place(self) -> None:
        if np.isnan(self.values[:2]).any():
            self.values[:2] = math.nan
        else:
            latitude, longitude = np.clip(self.values[:2], -1e3, 1e3).tolist()
            self.place, self.values[:2] = (round(latitude * 1e9), round(longitude * 1e9)), 0

    def has(self, *names: str) -> bool:
        return set(names) <= set(self.names)

    def is_sound(self) -> bool:
        return (
            bool(self.rows)
            and self.epoch_us <= self.arrival_us
            and abs(self.place[0]) <= 90e9
            and abs(self.place[1]) <= 360e9
            and bool(np.isfinite(self.values[self.rows]).all())
            and is_definite(self.covariance[np.ix_(self.rows, self.rows)])
        )

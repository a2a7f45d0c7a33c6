"""A fix as the filter holds it, and what becomes of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ckernels import Fix, FixReport, Hypothesis
from ckernels._support import Floats
from hil_rigs._reference.settings import square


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

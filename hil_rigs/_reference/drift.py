"""A source's errors that persist from fix to fix, as states: its lags, and its drifts."""

from collections.abc import Sequence

import numpy as np

from ckernels import Source
from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix, Observation

_LAG_CHANGES_S = 36_000.0


class Drift:
    """Where one source's states are, and what they do. A drift's unit is the fix's deviation."""

    def __init__(self, source: Source, components: Sequence[str], first: int) -> None:
        self._source, count = source, len(components)
        self._shares = np.array([source.correlated_share.get(name, 0.0) for name in components])
        self._drifting = np.flatnonzero(self._shares)
        priors = np.array([source.latency_sigma, source.velocity_lag_sigma]) ** 2
        # The first lag is of the whole fix, and the second of its velocity alone.
        self._lagging = (np.arange(count)[:, None] >= [0, count // 2])[:, priors > 0]
        self._lag_priors = priors[priors > 0]
        self.lags, self.velocity_lag_sigma = bool(priors.any()), source.velocity_lag_sigma
        self.lag_states = slice(first, first + len(self._lag_priors))
        self.drift_states = slice(self.lag_states.stop, self.lag_states.stop + len(self._drifting))
        self.states = slice(first, self.drift_states.stop)

    def prior(self) -> Floats:
        return np.diag([*self._lag_priors, *np.ones(len(self._drifting))])

    def latency(self, x: Floats) -> float:
        """Below 0 it is the other sensors that are late."""
        return float(x[self.lag_states.start]) if self._source.latency_sigma else 0.0

    def lag_wander(self, seconds: float) -> Floats:
        return np.asarray(self._lag_priors * min(seconds / _LAG_CHANGES_S, 1))

    def transition(self, fix: HeldFix, seconds: float) -> tuple[Floats, Floats]:
        """What each drift keeps, and the variance that it gains, from the last fix to this."""
        accuracy, at = fix.accuracy, self._drifting
        kept = accuracy.kept * np.exp(-accuracy.haste * seconds / self._source.correlation_time)
        strength = accuracy.drift.copy()
        strength[fix.rows] *= fix.variances / self._units(fix)
        gained = strength * (1 - kept**2) + accuracy.step
        return kept[at], gained[at]

    def _units(self, fix: HeldFix) -> Floats:
        level = fix.accuracy.level[fix.rows]
        return np.where(level > 0, level, fix.variances)

    def _drift_rows(self, fix: HeldFix) -> Floats:
        deviations = np.sqrt(self._shares[fix.rows] * self._units(fix))
        return np.where(np.equal.outer(fix.rows, self._drifting), deviations[:, None], 0.0)

    def persistent_errors(self, x: Floats, fix: HeldFix) -> Floats:
        return self._drift_rows(fix) @ x[self.drift_states]

    def doubts(self, x: Floats, fix: HeldFix) -> Floats:
        """The variance that each state gains at a reset. The first are those of the position."""
        variances, rows = np.zeros(len(x)), np.array(fix.rows)
        variances[self.states] = [*self._lag_priors, *x[self.drift_states] ** 2]
        placing = 2 * rows < len(self._shares)
        variances[rows[placing]] = self.persistent_errors(x, fix)[placing] ** 2
        return variances

    def observe(
        self, x: Floats, fix: HeldFix, exact: Observation, trend: Floats | None
    ) -> Observation:
        """Adds the source's errors. `trend` is how fast each of its components changes."""
        innovation, rows, noise, *reads = exact.only(fix.rows)
        if trend is not None:
            rows[:, self.lag_states] = -(trend[:, None] * self._lagging)[fix.rows]
        rows[:, self.drift_states] = self._drift_rows(fix)
        white = np.sqrt((1 - self._shares) * fix.accuracy.white)[fix.rows]
        return Observation(
            innovation - rows[:, self.states] @ x[self.states],
            rows,
            noise + fix.covariance[fix.rows][:, fix.rows] * np.outer(white, white),
            *reads,
        )

"""Changes keys for as long as the fitted half of the fixes becomes clearly more likely."""

import math
from collections.abc import Iterable, Sequence

from gateway._config.draft import Changes
from gateway._errors import ConfigError
from gateway._tuning.judge import CLEAR_GAIN
from gateway._tuning.knobs import Knob
from gateway._tuning.trial import Trial

_MOST_STEPS = 6
_MOST_FLAGGED, _LEAST_RELIEF = 0.01, 0.8
_ALL = slice(None)


class Search:
    def __init__(self, first: Trial) -> None:
        self.best = first
        self._tried: list[tuple[Changes, Trial]] = []

    def _gain(self, changes: Changes, components: slice) -> tuple[float, Trial]:
        trial = next((trial for keys, trial in self._tried if keys == changes), None)
        if trial is None:
            try:
                trial = self.best.with_keys(changes, may_give_up=True)
            except ConfigError:
                return -math.inf, self.best
            self._tried.append((changes, trial))
        if trial.gave_up:
            return -math.inf, self.best
        return float(trial.gains(self.best, components)[trial.trip.is_fitted].sum()), trial

    def _adopt(self, trial: Trial) -> None:
        self.best, self._tried = trial, []

    def choose(
        self, options: Iterable[Changes], needed: float = CLEAR_GAIN, components: slice = _ALL
    ) -> int | None:
        """Takes the best, if it gains more than is needed, and gives its index."""
        results = [self._gain(each, components) for each in options]
        best = max(range(len(results)), key=lambda index: results[index][0], default=None)
        if best is None or results[best][0] <= needed:
            return None
        self._adopt(results[best][1])
        return best

    def widen(self, knobs: Sequence[Knob]) -> None:
        """Real errors have long tails, so the likeliest deviations flag too many good fixes."""

        def flagged(trial: Trial) -> float:
            return float(trial.is_flagged[trial.trip.is_fitted].mean())

        while flagged(self.best) > _MOST_FLAGGED:
            trials = [self._gain(knob(self.best.setup, 1), _ALL)[1] for knob in knobs]
            best = min(trials, key=flagged, default=self.best)
            # A true fault stays flagged, whatever a step adds.
            if flagged(best) > _LEAST_RELIEF * flagged(self.best):
                return
            self._adopt(best)

    def turn(self, knob: Knob, components: slice = _ALL) -> bool:
        tries = [knob(self.best.setup, steps) for steps in self._summit(knob, components) if steps]
        return self.choose(tries, components=components) is not None

    def settle(self, knob: Knob) -> None:
        """Goes to the top, however little that gains."""
        gain, trial = self._gain(knob(self.best.setup, self._summit(knob, _ALL)[0]), _ALL)
        if math.isfinite(gain):
            self._adopt(trial)

    def _summit(self, knob: Knob, components: slice) -> tuple[float, float]:
        """Steps uphill. Gives the top of the parabola through the best three, and the best."""

        def gain(steps: float) -> float:
            return self._gain(knob(self.best.setup, steps), components)[0]

        gains = {0.0: 0.0, -1.0: gain(-1)}
        if gains[-1] < CLEAR_GAIN:
            gains[1] = gain(1)
        while (top := max(gains, key=gains.__getitem__)) in (min(gains), max(gains)):
            if abs(top) >= _MOST_STEPS:
                break
            further = top + math.copysign(1, top)
            gains[further] = gain(further)
            if gains[further] < gains[top] + CLEAR_GAIN / 2:
                break
        before, after = gains.get(top - 1, math.nan), gains.get(top + 1, math.nan)
        bend = 2 * gains[top] - before - after
        shift = min(max((after - before) / (2 * bend), -1), 1) if 0 < bend < math.inf else 0
        return top + shift, top

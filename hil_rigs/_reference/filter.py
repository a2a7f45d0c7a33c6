"""The filter: its ticks, and the past that a late fix runs again."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from ckernels import (
    CustomModel,
    Fix,
    FixReport,
    Hypothesis,
    InsModel,
    Integrity,
    LinearModel,
    Model,
    PlanarModel,
    Samples,
    Sensor,
    Source,
    Status,
)
from ckernels._support import SENSOR_FLAGS, Floats, all_channel_names
from hil_rigs._reference.channels import Channel, Input, Signal
from hil_rigs._reference.custom import CustomEstimate
from hil_rigs._reference.decisions import Decisions
from hil_rigs._reference.estimate import Estimate, Surroundings
from hil_rigs._reference.fixes import HeldFix, Verdict, is_definite
from hil_rigs._reference.freeze import Freeze
from hil_rigs._reference.guard import Notes
from hil_rigs._reference.ins import InsEstimate
from hil_rigs._reference.integrity import MASKS, Watch
from hil_rigs._reference.learner import Learner
from hil_rigs._reference.linear import LinearEstimate, discretise
from hil_rigs._reference.planar import PlanarEstimate
from hil_rigs._reference.suspects import modes_of

__all__ = ["ReferenceEstimates", "ReferenceFilter", "Verdict", "discretise"]

Masks = NDArray[np.uint32]

_UNWATCHED = Sensor(compare=False)
_UNUSABLE = Verdict("unusable")
_FURTHEST_US = 2**58
_AID_REPORT = np.dtype(
    [("decision", int), ("innovation", float, 3), ("innovation_sigma", float, 3)]
)
# Where C goes on with infinity or NaN, math and numpy.linalg raise these.
_OVERFLOWS = (ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class ReferenceEstimates:
    """As `ckernels.Estimates`, but latitude and longitude are not rounded to nanodegrees."""

    state: Floats
    sigma: Floats
    status: NDArray[np.uint32]
    resets: NDArray[np.uint32]
    aids: NDArray[np.void]
    verdicts: list[Verdict]
    masks: dict[str, Masks]  # By their names in `Estimates` and in its `protection`.
    levels: Floats


@dataclass
class _Tick:
    """All that is needed to run it again."""

    end_us: int
    signals: list[Signal]
    notes: Notes
    before: Estimate
    fixes: list[HeldFix] = field(default_factory=list)  # By epoch.


def _estimate_of(model: Model, surroundings: Surroundings) -> Estimate:
    if isinstance(model, LinearModel):
        return LinearEstimate(model, surroundings)
    if isinstance(model, PlanarModel):
        return PlanarEstimate(model, surroundings)
    if isinstance(model, InsModel):
        return InsEstimate(model, surroundings)
    assert isinstance(model, CustomModel)
    return CustomEstimate(model, surroundings)


def _in_order(samples: Samples | None, channels: int) -> Iterable[tuple[int, int, float]]:
    if samples is None:
        return ()
    time_us, channel = (np.asarray(each, np.int64) for each in (samples.time_us, samples.channel))
    order = np.argsort(time_us, kind="stable")
    order = order[((channel >= 0) & (channel < channels) & (time_us >= -_FURTHEST_US))[order]]
    columns = time_us, channel, np.asarray(samples.value, float)
    return zip(*(column[order].tolist() for column in columns), strict=True)


class ReferenceFilter:
    """`ckernels.Filter` in float64 and without `catch_up`, for settings that it has accepted.

    `banks` and `overlaps` are that filter's `hypotheses` and `overlaps`.
    """

    def __init__(
        self,
        model: Model,
        sources: Sequence[Source],
        banks: Sequence[Sequence[Hypothesis]],
        overlaps: Sequence[float],
        *,
        step_us: int,
        start_us: int = 0,
        max_delay: float = 0.5,
        coast_after: float = 2.5,
        invalid_after: float = 60.0,
        sensors: Mapping[str, Sensor] | None = None,
        integrity: Integrity | None = None,
        retrodict: bool = False,
        covariance_interval: float = 0.0,
    ) -> None:
        self._model, self._sources, self._step_us = model, sources, int(step_us)
        self._max_delay_us, self._coast_after = round(max_delay * 1e6), coast_after
        self._integrity, self._names = integrity, all_channel_names(model, integrity)
        self._sensors = [(sensors or {}).get(name, _UNWATCHED) for name in self._names]
        modes = modes_of(integrity, self._names) if integrity else None
        # A fix can arrive just after one tick, with an epoch just before another.
        self._kept_ticks, self._retrodicts = self._max_delay_us // self._step_us + 2, retrodict
        economies = round(covariance_interval * 1e6), self._kept_ticks * retrodict
        surroundings = Surroundings(sources, self._sensors, self._step_us, modes, *economies)
        self._sigma = self._quick_shares = np.zeros(len(model.state_names))
        self._quick_held = 0.0
        self._levels: list[float] | float = 0
        self._estimate = _estimate_of(model, surroundings)
        self._decisions = Decisions(
            sources, banks, overlaps, self._estimate.anchors, coast_after, invalid_after
        )
        self._restarts = 0
        self._begin_at(start_us)

    def restart(self, time_us: int) -> None:
        """Drops the estimate and goes on from `time_us`."""
        self._restarts += 1
        self._begin_at(time_us)

    def _begin_at(self, time_us: int) -> None:
        estimate = self._estimate
        estimate.start_us = self._start_us = self._time_us = time_us = int(time_us)
        originals = {
            name: original
            for copies in (self._integrity.copies if self._integrity else ())
            for each in copies.names
            for name, original in zip(each, copies.channels, strict=True)
        }
        self._watch = self._integrity and Watch(
            self._integrity, estimate, self._names, self._sources, time_us, self._coast_after
        )
        self._channels = [
            (Input if name in estimate.inputs else Channel)(
                sensor, name in estimate.angles, self._step_us, time_us
            )
            for name, sensor in zip(
                map(originals.get, self._names, self._names), self._sensors, strict=True
            )
        ]
        for index in estimate.sluggish - set(estimate.input_channels) if self._watch else ():
            self._channels[index].heeds_jitter = True
        self._history: deque[_Tick] = deque(maxlen=self._kept_ticks)
        self._decisions.start(time_us)
        self._freezes = [Freeze() for _ in self._sources]
        self._learners: dict[int, Learner] = {}
        for index, source in enumerate(self._sources):
            self._decisions.hear(index, time_us)
            if source.learn_up_to:
                self._learners[index] = Learner(source, self._model.component_names[index])
        estimate.drop()

    @property
    def covariance(self) -> Floats:
        """Of the last tick's `state`, which must have been an estimate."""
        _, gradients = self._estimate.report()
        return gradients @ self._estimate.P @ gradients.T

    def advance(
        self,
        ticks: int,
        samples: Samples | None = None,
        fixes: Iterable[Fix] = (),
        kernel_reports: Sequence[FixReport] = (),
    ) -> ReferenceEstimates:
        """Where a test is `marginal`, it follows the kernel's report of the same fix, if given."""
        held = [self._held(fix, self._time_us + ticks * self._step_us) for fix in fixes]
        held.sort(key=attrgetter("arrival_us"))
        for fix, report in zip(held, kernel_reports, strict=False):
            fix.kernel_report = report
        coming_fixes, coming_samples = deque(held), deque(_in_order(samples, len(self._channels)))
        state, sigma = np.full((2, ticks, len(self._model.state_names)), np.nan)
        status, resets = np.zeros((2, ticks), np.uint32)
        aids = np.zeros((ticks, len(self._model._aid_rows)), _AID_REPORT)
        flags = np.zeros((ticks, len(self._channels), len(SENSOR_FLAGS)), bool)
        levels = np.zeros((ticks, len(self._model.level_names)))
        blame = np.zeros((len(MASKS), ticks), np.uint32)
        with np.errstate(all="ignore"):
            for row in range(ticks):
                self._time_us += self._step_us
                self._tick(coming_samples, coming_fixes)
                if found := self._values_and_sigmas():
                    state[row], sigma[row], levels[row] = found
                if self._watch:
                    blame[:, row] = self._watch.masks(self._estimate)
                status[row], resets[row] = self._status(), self._resets()
                self._write_aid_reports(aids[row])
                if self._channels:
                    flags[row] = self._review_channels()
        masks = flags.transpose(2, 0, 1) @ (1 << np.arange(len(self._channels), dtype=np.uint32))
        verdicts = [fix.verdict or _UNUSABLE for fix in held]
        names = [*(f"{flag}_channels" for flag in SENSOR_FLAGS), *MASKS]
        named = dict(zip(names, [*masks, *blame], strict=True))
        return ReferenceEstimates(state, sigma, status, resets, aids, verdicts, named, levels)

    def _held(self, fix: Fix, last_tick_us: int) -> HeldFix:
        return HeldFix(
            fix,
            last_tick_us if fix.arrival_us is None else int(fix.arrival_us),
            self._model.component_names[fix.source],
            self._sources[fix.source].ignore,
            self._estimate.usual_covariance(fix.source),
        )

    def _tick(self, samples: deque[tuple[int, int, float]], fixes: deque[HeldFix]) -> None:
        now_us, history, watch = self._time_us, self._history, self._watch
        while samples and samples[0][0] <= now_us:
            time_us, channel, value = samples.popleft()
            change = self._channels[channel].add(time_us, value, now_us)
            if watch and change is not None:
                watch.note_change(channel, time_us, change)
        if watch and history and watch.decide(self._estimate, now_us):
            self._decisions.acquit(now_us)
            for learner in self._learners.values():
                learner.acquit()
        signals = [channel.close(now_us, watch is not None) for channel in self._channels]
        notes = watch.close(signals, now_us) if watch else Notes()
        history.append(_Tick(now_us, signals, notes, self._estimate))
        ticks_back = 0
        while fixes and fixes[0].arrival_us <= now_us:
            ticks_back = max(ticks_back, self._file(fixes.popleft()))
        estimate = history[-1 - ticks_back].before
        for back in range(-1 - ticks_back, 0):
            history[back].before, estimate = (
                estimate,
                estimate if self._retrodicts else estimate.copy(),
            )
            self._run(estimate, history[back])
        self._estimate = estimate

    def _file(self, fix: HeldFix) -> int:
        """Under the tick of its epoch, if it is worth a test. Returns how far back that is."""
        back = (self._time_us - max(fix.epoch_us, self._start_us + 1)) // self._step_us
        if fix.epoch_us < -_FURTHEST_US or not fix.is_sound():
            fix.verdict = _UNUSABLE
        elif fix.arrival_us - fix.epoch_us > self._max_delay_us or back >= len(self._history):
            fix.verdict = Verdict("late")
        elif fix.epoch_us < self._start_us:
            fix.verdict = _UNUSABLE
        else:
            self._decisions.hear(fix.source, fix.arrival_us)
            back *= not self._retrodicts
            bisect.insort(self._history[-1 - back].fixes, fix, key=attrgetter("epoch_us"))
            return back
        return 0

    def _run(self, estimate: Estimate, tick: _Tick) -> None:
        time_us = tick.end_us - self._step_us
        estimate.sigma = self._sigma
        estimate.begin_tick(tick.signals, tick.notes, time_us - self._start_us)
        estimate.renewed |= bool(tick.fixes)
        try:
            earlier = [f for f in tick.fixes if f.epoch_us < tick.end_us and not self._retrodicts]
            for fix in earlier:
                estimate.propagate(fix.epoch_us - time_us)
                time_us = fix.epoch_us
                self._apply(estimate, fix)
            estimate.propagate(tick.end_us - time_us)
            if estimate.started:
                estimate.settle_strays()
                estimate.sense()
            for fix in tick.fixes[len(earlier) :]:
                estimate.late_us = tick.end_us - fix.epoch_us
                self._apply(estimate, fix)
            if not (np.isfinite(estimate.x).all() and np.isfinite(estimate.P).all()):
                estimate.abandon()
        except _OVERFLOWS:
            estimate.abandon()
        estimate.late_us = 0
        tick.fixes = [fix for fix in tick.fixes if fix.verdict]

    def _apply(self, estimate: Estimate, fix: HeldFix) -> None:
        """A fix is judged the first time only."""
        estimate.settle()
        starts = not estimate.started and estimate.try_start(fix)
        if starts and not fix.verdict:
            self._decisions.start(fix.epoch_us)
        if not fix.verdict and (learner := self._learners.get(fix.source)):
            fix.accuracy = learner.prepare(fix)
        if self._watch and not fix.verdict:
            self._watch.prepare(fix)
            frozen = estimate.navigates and self._freezes[fix.source].holds_at(fix)
            fix.faulty = set(fix.names if frozen else self._decisions.faulty(fix.source))
        if not estimate.started:
            return
        estimate.catch_up(fix)
        if not starts:
            estimate.weigh(fix)
        fix.verdict = fix.verdict or self._judge(estimate, fix)
        if fix.verdict:
            estimate.take(fix, fix.verdict)

    def _judge(self, estimate: Estimate, fix: HeldFix) -> Verdict | None:
        observation, learner = estimate.observe(fix), self._learners.get(fix.source)
        innovation, W = observation.innovation, estimate.innovation_covariance(observation)
        if not (is_definite(W) and math.isfinite(innovation @ np.linalg.solve(W, innovation))):
            return None
        rough: set[str] = set()
        if learner:
            rough = learner.rough(fix, observation, estimate.persistent_errors(fix))
        lenient = rough | (
            self._watch.tolerated(estimate, fix, innovation, W) if self._watch else set()
        )
        verdict = self._decisions.decide(fix, innovation, W, estimate.sensed(), lenient)
        if learner and not fix.excused:
            learner.update(fix, observation, W, verdict, rough)
        if self._watch:
            fix.distrust = self._watch.update(estimate, fix, observation, verdict, lenient)
            self._watch.note_dissent(estimate, fix, innovation, verdict)
        latency_us = round(max(estimate.latency(fix.source), 0) * 1e6)
        return replace(verdict, epoch_us=fix.epoch_us - latency_us)

    def _values_and_sigmas(self) -> tuple[Floats, Floats, list[float] | float] | None:
        estimate = self._estimate
        if not estimate.started:
            return None
        try:
            values, gradients = estimate.report()
        except _OVERFLOWS:
            estimate.abandon()
            return None
        hedge = estimate.guard.suspects.expected_error() if estimate.guard else None
        if hedge is not None:
            values = estimate.hedged_values(hedge := estimate.bent(hedge))
        quick, quick_variance = estimate.quick_state()
        if estimate.renewed:
            self._quick_shares, self._quick_held = gradients[:, quick] ** 2, quick_variance
            self._sigma = np.sqrt(np.maximum((gradients @ estimate.P * gradients).sum(axis=1), 0))
            self._levels = self._watch.levels(estimate, gradients, hedge) if self._watch else 0
        if (growth := quick_variance - self._quick_held) > 0:
            return values, np.sqrt(self._sigma**2 + self._quick_shares * growth), self._levels
        return values, self._sigma, self._levels

    def _status(self) -> Status:
        if self._estimate.started:
            return self._decisions.status(self._time_us)
        return Status.INVALID if self._restarts or self._estimate.failures else Status.INIT

    def _resets(self) -> int:
        estimate = self._estimate
        return self._decisions.resets + estimate.jumps + estimate.failures + self._restarts

    def _write_aid_reports(self, records: NDArray[np.void]) -> None:
        for index, (decision, innovation, sigma) in self._estimate.aid_reports.items():
            records["decision"][index] = decision
            records["innovation"][index, : len(sigma)] = innovation
            records["innovation_sigma"][index, : len(sigma)] = sigma

    def _review_channels(self) -> list[tuple[bool, ...]]:
        estimate, now_us = self._estimate, self._time_us
        contradicted = not estimate.witnesses.isdisjoint(self._decisions.faulty_everywhere(now_us))
        surprises = (
            self._watch.attributed(estimate.surprises) if self._watch else estimate.surprises
        )
        flags = [
            channel.review(now_us, surprises.get(index, math.nan), contradicted)
            for index, channel in enumerate(self._channels)
        ]
        if any(channel.misled for channel in self._channels):
            self._decisions.lose_patience(now_us)
        return flags

"""What a kind of aid supplies, and the one loop that starts, tests, fuses and resets them all."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ckernels import Aid, AidDecision, Sensor
from ckernels._support import NavigationModel, settings_of
from hil_rigs._reference.estimate import AidReport, Estimate, Surroundings
from hil_rigs._reference.evidence import Turn
from hil_rigs._reference.fixes import HeldFix, Observation
from hil_rigs._reference.settings import in_us

_PATIENCE_PER_SUPPORT = 4

_Estimate = TypeVar("_Estimate", bound=Estimate)


class Cause(Enum):
    FIRST = auto()
    UNDO = auto()  # It is refused so soon that its first sample may have been the bad one.
    AGAIN = auto()


class AidKind(ABC, Generic[_Estimate]):
    """One aid's equations. Whatever changes is in the estimate, so that ticks can be run again."""

    reads: ClassVar[Sequence[str]] = ()  # A constraint has no channels.
    triggers: ClassVar = slice(None)  # Those of them whose sample calls for a test.
    claims: ClassVar = 0  # So many states,
    hidden: ClassVar = 0  # of which the last so many are not appended to the outputs,
    optional: ClassVar[str | None] = None  # and none without this setting.
    feels_wind: ClassVar = False
    gives_heading: ClassVar = False
    shy: ClassVar = False  # It is not used while it is flagged as inconsistent.

    def __init__(self, aid: Aid, model: NavigationModel, first: int) -> None:
        self.aid, self.settings = aid, settings_of(aid, model._kinds[aid.kind])
        self.channels = [model.channel_names.index(name) for name in self.reads]
        self.has_states = bool(self.claims and (not self.optional or self.settings[self.optional]))
        self.state, self.states = first, slice(first, first + self.claims * self.has_states)
        self.interval_us = 0 if aid.interval == math.inf else in_us(aid.interval)

    def start(self, estimate: _Estimate, cause: Cause) -> bool:
        """Sets its states. False if it cannot, or has nothing to start again."""
        return cause is Cause.FIRST

    @abstractmethod
    def predict(self, estimate: _Estimate, seconds: float) -> Observation | None:
        """Lets its states wander for the time since its last turn. None if it does not apply."""


Kinds = Mapping[str, type[AidKind[Any]]]


class Standing(NamedTuple):
    """Of an aid that has started. Times are from the filter's start."""

    started_us: int
    tested_us: int
    used_us: int
    refused_us: int = 0  # For how long, as far as it was heard.
    surprise: float | None = None


class Aided(Estimate):
    """The aids' states follow the model's own."""

    def __init__(
        self, model: NavigationModel, states: int, kinds: Kinds, surroundings: Surroundings
    ) -> None:
        self.aids: list[AidKind[Any]] = []
        self._shown: list[int] = []
        for aid in model._aids:
            self.aids.append(kind := kinds[aid.kind](aid, model, states))
            self._shown += range(states, kind.states.stop - kind.hidden)
            states = kind.states.stop
        self._standings: dict[AidKind[Any], Standing] = {}
        super().__init__(model, states, surroundings)

    def copy(self) -> Self:
        other = super().copy()
        other._standings = self._standings.copy()
        return other

    def try_start(self, fix: HeldFix | None) -> bool:
        self._standings = {}
        return super().try_start(fix)

    def _sense_aids(self) -> None:
        for index, kind in enumerate(self.aids):
            due = not kind.reads or any(self.signals[c].fresh for c in kind.channels[kind.triggers])
            if due and (report := self._take_turn(kind)):
                self.aid_reports[index] = report

    def _start_aid(self, kind: AidKind[Any], cause: Cause) -> Standing | None:
        now_us = self.elapsed_us
        return Standing(now_us, now_us, now_us) if kind.start(self, cause) else None

    def _take_turn(self, kind: AidKind[Any]) -> AidReport | None:
        standing, now_us = self._standings.get(kind), self.elapsed_us
        since_us = now_us - standing.tested_us if standing else 0
        if standing and since_us < kind.interval_us:
            # So that a flag takes as many samples to rise, whatever the interval.
            self._note_surprise(kind, standing.surprise)
            return None
        if not (standing := standing or self._start_aid(kind, Cause.FIRST)):
            return None
        observation = kind.predict(self, since_us / 1e6)
        if observation is None:
            self._standings[kind] = standing._replace(tested_us=now_us, refused_us=0, surprise=None)
            return None

        innovation, noise = observation.innovation, observation.noise
        sigma = np.sqrt(self.innovation_covariance(observation).diagonal())
        surprise = float(((innovation / sigma) ** 2).max())
        # The aid may have noted one that its rows do not show.
        noted: float | None = max(
            [surprise, *(self.surprises.get(c, 0) for c in kind.channels[:1])]
        )
        self._note_surprise(kind, noted)
        gate = self._watch_of(kind).gate if kind.reads else kind.aid.gate
        doubted = kind.shy and any(self.signals[channel].doubted for channel in self._heard(kind))
        as_one = max(kind.aid.correlation_time * 1e6 / since_us, 1) if since_us else 1
        observation = observation._replace(noise=noise * as_one)
        if self.guard and self.sluggish.isdisjoint(kind.channels):
            stream = self._source_count + self.aids.index(kind)
            self.guard.weigh_aid(self, observation, Turn(stream, since_us / 1e6, 0))
            if self.guard.suspects.accuses(self.input_channels):
                noted = None
                for channel in kind.channels:
                    self.surprises.pop(channel, None)
        if not doubted and (gate == math.inf or surprise <= gate**2):
            self._fuse(observation)
            decision, standing = AidDecision.USED, standing._replace(used_us=now_us, refused_us=0)
        else:
            decision, standing = self._refuse(kind, standing, since_us, doubted)
        self._standings[kind] = standing._replace(tested_us=now_us, surprise=noted)
        return AidReport(decision, innovation, sigma)

    def _heard(self, kind: AidKind[Any]) -> list[int]:
        return [channel for channel in kind.channels if self.signals[channel].heard]

    def _note_surprise(self, kind: AidKind[Any], surprise: float | None) -> None:
        if surprise is not None:
            self.surprises.update(dict.fromkeys(self._heard(kind), surprise))

    def _watch_of(self, kind: AidKind[Any]) -> Sensor:
        return self.sensors[max(c for c in kind.channels if self.signals[c].fresh)]

    def _refuse(
        self, kind: AidKind[Any], standing: Standing, since_us: int, doubted: bool
    ) -> tuple[AidDecision, Standing]:
        timeout_us = in_us(self._watch_of(kind).timeout) if kind.reads else math.inf
        if since_us <= timeout_us + kind.interval_us:  # A silence is no refusal.
            standing = standing._replace(refused_us=standing.refused_us + since_us)
        limit_us, support_us = in_us(kind.aid.reset_after), standing.used_us - standing.started_us
        patience_us = limit_us if doubted else min(limit_us, _PATIENCE_PER_SUPPORT * support_us)
        if limit_us < math.inf and standing.refused_us >= patience_us:
            cause = Cause.UNDO if support_us < limit_us else Cause.AGAIN
            if anew := self._start_aid(kind, cause):
                return AidDecision.RESET, anew
        return AidDecision.REFUSED, standing

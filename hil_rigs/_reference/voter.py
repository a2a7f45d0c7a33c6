"""A sensor and its copies: which is in use, their offsets, and who is outvoted."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.guard import Notes
from hil_rigs._reference.suspects import Mode

_MOMENT_S, _TREND_S, _USUALLY_S, _ACQUAINTED_S = 0.1, 1, 20, 2
_DIFFERENT_ABOVE, _MISMATCH, _SIDES_WITHIN = 36, 0.05, 0.15
_OUTVOTED_AFTER_US, _READMITTED_AFTER_US = 150_000, 2_000_000
_LEAPT_WITHIN_US, _LEAP_ODDS, _DOUBT = 300_000, 300, 0.01


class Member:
    def __init__(self, channels: Sequence[int], time_us: int) -> None:
        self.channels = list(channels)
        self.onset_us, self.leapt_us = 0, time_us - _LEAPT_WITHIN_US
        self.differs = self.outvoted = False
        self.compared_s, self.worst_channel = 0.0, 0
        self.offset, self.apart, self.trend = np.zeros((3, len(self.channels)))

    def heard(self, signals: Sequence[Signal]) -> bool:
        return all(signals[channel].heard for channel in self.channels)

    def reading(self, signals: Sequence[Signal]) -> Floats:
        return np.array([signals[channel].value for channel in self.channels])


class Voter:
    def __init__(
        self,
        mode: Mode,
        copies: Sequence[Sequence[int]],
        is_angle: bool,
        times_s: tuple[float, float],
        time_us: int,
    ) -> None:
        """`times_s` are the tick's and the sensor's period."""
        self.mode, self._is_angle, self._step_s = mode, is_angle, times_s[0]
        self._moment_s = max(_MOMENT_S, 2 * times_s[1])
        self.members = [Member(channels, time_us) for channels in (mode.channels, *copies)]
        self.active = self._rival = self.members[0]
        pairs = combinations(self.members, 2)
        self._scatter = {frozenset(pair): np.zeros(len(mode.channels)) for pair in pairs}

    def _take_over(self, successor: Member) -> None:
        old, apart, trend = self.active, successor.apart, successor.trend
        for member in self.members:
            member.apart, member.trend = member.apart - apart, member.trend - trend
        old.compared_s, old.differs, old.onset_us = (
            successor.compared_s,
            successor.differs,
            successor.onset_us,
        )
        successor.differs = successor.outvoted = False
        self.active = self._rival = successor

    def _difference(self, member: Member, signals: Sequence[Signal]) -> Floats:
        active = self.active
        apart = member.reading(signals) - member.offset - active.reading(signals) + active.offset
        return (apart + math.pi) % math.tau - math.pi if self._is_angle else apart

    def _compare(self, member: Member, signals: Sequence[Signal], now_us: int) -> None:
        apart, step_s, reading = (
            self._difference(member, signals),
            self._step_s,
            self.active.reading(signals),
        )
        if not member.compared_s:
            member.offset, apart = member.offset + apart, 0 * apart
        member.apart = member.apart + (apart - member.apart) * step_s / (step_s + self._moment_s)
        limit = _DIFFERENT_ABOVE * self._scatter[frozenset((member, self.active))]
        limit += self.mode.tolerance**2
        limit += _MISMATCH**2 * (reading @ reading) * (len(reading) > 1)
        beyond = bool((member.apart**2 > limit / (4 if member.differs else 1)).any())
        if (
            differs := beyond and member.compared_s > _ACQUAINTED_S + self._moment_s
        ) != member.differs:
            member.differs, member.onset_us = differs, now_us
        member.outvoted &= differs or now_us - member.onset_us < _READMITTED_AFTER_US
        if not (differs or member.outvoted):
            member.compared_s = min(
                member.compared_s + step_s, max(_USUALLY_S, 10 * self._moment_s)
            )
            share = step_s / member.compared_s
            member.offset = member.offset + share * apart
            swing, trend_s = member.apart - member.trend, max(_TREND_S, 4 * self._moment_s)
            member.trend = member.trend + swing * step_s / (step_s + trend_s)

    def _learn_scatter(self, heard: Sequence[Member]) -> None:
        agreeing = {each for each in heard if not (each.differs or each.outvoted)} | {self.active}
        for pair, scatter in self._scatter.items():
            if pair <= agreeing:
                one, other = (each.apart - each.trend for each in pair)
                compared_s = min(each.compared_s for each in pair - {self.active})
                scatter += ((one - other) ** 2 - scatter) * self._step_s / compared_s

    def vote(self, signals: list[Signal], notes: Notes, now_us: int) -> None:
        """Puts the member in use in the model's channels."""
        heard = [member for member in self.members if member.heard(signals)]
        if heard and self.active not in heard:
            self._take_over(min(heard, key=lambda member: member.outvoted))
        for member in self.members:
            if notes.leap and notes.leap.channel in member.channels:
                member.leapt_us = now_us
            if member in heard and member is not self.active:
                self._compare(member, signals, now_us)
            else:
                member.differs &= member.outvoted
                if (
                    member is not self.active
                    and not member.outvoted
                    and member.compared_s < _ACQUAINTED_S
                ):
                    member.compared_s = 0.0
        self._learn_scatter(heard)
        rivals = [each for each in self.members if each.differs and not each.outvoted]
        self._rival = self._rival if self._rival in rivals else [*rivals, self.active][0]
        if self._rival is not self.active:
            apart = -self._difference(self._rival, signals)
            notes.apart.update(zip(self.mode.channels, apart.tolist(), strict=True))
        leap, active = notes.leap, self.active
        for own, fed, offset in zip(
            self.mode.channels, active.channels, active.offset, strict=True
        ):
            signals[own] = signals[fed]._replace(value=signals[fed].value - offset)
            if leap and leap.channel in (own, fed):
                notes.leap = leap._replace(channel=own) if leap.channel == fed else None

    def _outvote(self, loser: Member) -> None:
        if loser is self.active:
            self._take_over(self._rival)
        self._rival, loser.outvoted = self.active, True
        loser.worst_channel = loser.channels[int(np.abs(loser.apart).argmax())]

    def settle(self, odds: float, signals: Sequence[Signal], now_us: int) -> bool:
        """True if the member in use is outvoted, against which these are the filter's odds."""
        active, rival = self.active, self._rival
        if rival is active or now_us - rival.onset_us < _OUTVOTED_AFTER_US:
            return False
        leapt = [each.leapt_us > rival.onset_us - _LEAPT_WITHIN_US for each in (active, rival)]
        odds *= _LEAP_ODDS ** (leapt[0] - leapt[1])
        guilt, near = odds / (1 + odds), _SIDES_WITHIN * ((active.apart - rival.apart) ** 2).sum()
        for third in (each for each in self.members if each not in (active, rival)):
            if not third.outvoted and third.compared_s > _ACQUAINTED_S and third.heard(signals):
                for side, verdict in ((rival, 1), (active, 0)):
                    guilt = verdict if ((third.apart - side.apart) ** 2).sum() < near else guilt
        if not _DOUBT < guilt < 1 - _DOUBT:
            self._outvote(active if guilt > 0.5 else rival)
        return self.active is not active

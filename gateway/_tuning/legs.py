"""Keeps all of a recording, or of a long one legs that are spread evenly over it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ckernels import Fix, Samples
from ckernels._support import Floats

_LEG_US = 300_000_000
_MOST_KEPT_US = 2_400_000_000


class Stretch(NamedTuple):
    """What one filter runs through. `samples` has rows of times, channels and values."""

    start_us: int
    end_us: int
    samples: Floats
    fixes: list[Fix]


@dataclass
class _Leg:
    start_us: int
    end_us: int
    number: int  # How many legs with fixes came before it.
    samples: list[Floats] = field(default_factory=list)
    fixes: list[Fix] = field(default_factory=list)


class Legs:
    def __init__(self) -> None:
        self._legs: list[_Leg] = []
        self._stride = 1

    def add(self, start_us: int, end_us: int, samples: Samples, fixes: Sequence[Fix]) -> None:
        last = self._legs[-1] if self._legs else None
        if not last or last.end_us != start_us or start_us - last.start_us >= _LEG_US:
            number = last.number + bool(last.fixes) if last else 0
            self._thin()
            self._legs.append(last := _Leg(start_us, end_us, number))
        last.end_us = end_us
        last.samples.append(np.array([samples.time_us, samples.channel, samples.value], float))
        last.fixes += fixes

    def _kept(self) -> list[_Leg]:
        return [leg for leg in self._legs if leg.fixes and leg.number % self._stride == 0]

    def _thin(self) -> None:
        while sum(leg.end_us - leg.start_us for leg in self._kept()[1:]) > _MOST_KEPT_US:
            self._stride *= 2
        self._legs = self._kept()

    @property
    def share_kept(self) -> float:
        return 1 / self._stride

    def stretches(self) -> list[Stretch]:
        """Legs that follow each other are joined."""
        runs: list[list[_Leg]] = []
        for leg in self._kept():
            if runs and runs[-1][-1].end_us == leg.start_us:
                runs[-1].append(leg)
            else:
                runs.append([leg])
        return list(map(_joined, runs))


def _joined(legs: Sequence[_Leg]) -> Stretch:
    samples = np.hstack([part for leg in legs for part in leg.samples])
    in_order = samples[:, np.argsort(samples[0], kind="stable")]
    fixes = [fix for leg in legs for fix in leg.fixes]
    return Stretch(legs[0].start_us, legs[-1].end_us, in_order, fixes)

"""Smooths a whole run, a stretch at a time, as `hg_smoothing.h` describes."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels._arrays import Floats
from ckernels._filter import Filter
from ckernels._headings import EarlierHeadings
from ckernels._inputs import Samples
from ckernels._navigation import NavigationModel
from ckernels._sources import Fix

_ENTRIES_A_TICK = 1024  # At first. It grows as needed.
_NANODEGREES = 1e9


class Stretch(NamedTuple):
    """Ticks in a row, with each fix arriving at its epoch."""

    start_us: int
    ticks: int
    samples: Samples
    fixes: Sequence[Fix]
    verdicts: Sequence[tuple[Any, ...]] = ()  # As hg_verdict, of the faults that begin with it.


class Smoothed(NamedTuple):
    time_us: NDArray[np.int64]
    status: NDArray[Any]
    state: Floats
    sigma: Floats


class RunSmoother:
    """Go `forward` through every stretch, and then `backward` through them from the last.

    The filter must be new, in float64, with a `max_delay` of 0.
    """

    def __init__(self, kernel: Filter) -> None:
        self._kernel, self._native = kernel, kernel._native
        states = int(self._native.lib.hg_states_of(kernel._config))
        self._adjoint = np.zeros(states), np.zeros((states, states))
        self._entries, self._estimates = np.empty(0), np.empty(0, np.int64)
        self._memory = np.frombuffer(self._native.ffi.buffer(kernel._arena), np.uint8)
        self._headings = isinstance(kernel.model, NavigationModel) and EarlierHeadings(
            self._native, kernel.model, kernel.step_us / 1e6
        )

    def _run(self, stretch: Stretch) -> NDArray[Any]:
        kernel = self._kernel
        if stretch.start_us > kernel.time_us:
            kernel.restart(stretch.start_us)
        for verdict in stretch.verdicts:
            self._native.lib.hg_foretell(
                kernel._filter, self._native.ffi.new("hg_verdict *", verdict)
            )
        return kernel.advance(stretch.ticks, stretch.samples, stretch.fixes).status

    def forward(self, stretch: Stretch) -> bytes:
        """Returns the filter as it was before, for the way back."""
        checkpoint = zlib.compress(self._memory.data, 1)
        self._run(stretch)
        return checkpoint

    def _journal(self, stretch: Stretch, checkpoint: bytes) -> tuple[Any, NDArray[Any]]:
        native, room = self._native, stretch.ticks * _ENTRIES_A_TICK
        if len(self._estimates) < (words := stretch.ticks * native.lib.hg_estimate_bytes() // 8):
            self._estimates = np.empty(words, np.int64)
        while True:
            self._entries = np.empty(room) if len(self._entries) < room else self._entries
            self._memory[:] = np.frombuffer(zlib.decompress(checkpoint), np.uint8)
            entries = native.pointer("hg_real", self._entries), len(self._entries), 0
            journal = native.ffi.new(
                "hg_journal *", (*entries, native.pointer("int64_t", self._estimates))
            )
            native.lib.hg_keep_journal(self._kernel._filter, journal)
            status = self._run(stretch)
            if (room := journal.used) <= journal.room:
                return journal, status

    def backward(self, stretch: Stretch, checkpoint: bytes) -> Smoothed:
        native, ticks = self._native, stretch.ticks
        journal, status = self._journal(stretch, checkpoint)
        numbers = np.full((3, ticks, len(self._kernel.model.state_names)), np.nan)
        modes = np.zeros(ticks, np.uint32)
        adjoint = [native.pointer("hg_real", each) for each in self._adjoint]
        smoothed = [
            *(native.pointer("hg_real", each) for each in numbers),
            native.pointer("uint32_t", modes),
        ]
        structs = native.ffi.new("hg_adjoint *", adjoint), native.ffi.new("hg_smoothed *", smoothed)
        native.lib.hg_smooth(self._kernel._filter, journal, *structs)
        held = np.maximum.accumulate(np.arange(ticks) * np.isfinite(numbers[1, :, 0]))
        state, (sigma, filtered) = numbers[0], numbers[1:, held]
        if self._headings:
            state[:, :2] /= _NANODEGREES
            self._headings.mend(modes, state, sigma, filtered)
        missing = ~np.isfinite(state + sigma).all(axis=1)
        state[missing] = sigma[missing] = np.nan
        time_us = stretch.start_us + self._kernel.step_us * np.arange(1, ticks + 1)
        return Smoothed(time_us, status, state, sigma)

"""A sensor's vibration: its level over time, its spectrum by Welch's method, and a spectrogram."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ckernels._support import Floats
from gateway._report.series import Series

_LEAST_RATE_HZ = 15.0
# Slower motion is the vehicle's own.
VIBRATION_ABOVE_HZ = 5.0
_WINDOW_S, _LONGEST_WINDOW = 2.0, 1024
_SAMPLES_FOR_THE_RATE = 4096
# A window that lasts so much more or less than it should has lost samples, or has extra ones.
_MOST_STRETCH = 0.05
_MOST_COLUMNS = 1024


class Vibration:
    """Windows overlap by half. Their samples count as evenly spaced, since stamps jitter."""

    def __init__(self, level: Series) -> None:
        self.level, self.windows, self.windows_left_out = level, 0, 0
        self.column_s = 0.0
        self._time, self._values = np.empty(0), np.empty(0)
        self._usual_rate_hz, self._size, self._seconds = math.nan, 0, 0.0
        # By column of the spectrogram: the sum of its windows' densities, then their number.
        self._columns: dict[int, Floats] = {}

    def add(self, time: Floats, values: Floats) -> None:
        self._time, self._values = np.append(self._time, time), np.append(self._values, values)
        if len(self._time) >= _SAMPLES_FOR_THE_RATE:
            self.flush()

    def _find_rate(self) -> None:
        steps = np.diff(self._time)
        # A bus can bring samples in bursts, so the median interval is no guide.
        usual = steps[steps <= 5 * np.percentile(steps, 99)]
        self._usual_rate_hz = 1 / usual.mean() if usual.any() else 0.0
        if self._usual_rate_hz >= _LEAST_RATE_HZ:
            samples = 2 ** round(math.log2(_WINDOW_S * self._usual_rate_hz))
            self._size = min(samples, _LONGEST_WINDOW)
            self.column_s = self._size / 2 / self._usual_rate_hz

    def flush(self) -> None:
        if math.isnan(self._usual_rate_hz) and len(self._time) > 1:
            self._find_rate()
        used = 0 if self._size else len(self._time)
        if 0 < self._size <= len(self._time):
            time, values = (
                sliding_window_view(each, self._size)[:: self._size // 2]
                for each in (self._time, self._values)
            )
            self._analyse(time, values)
            used = len(time) * self._size // 2
        self._time, self._values = self._time[used:], self._values[used:]

    def _analyse(self, time: Floats, values: Floats) -> None:
        size, seconds = self._size, time[:, -1] - time[:, 0]
        whole = np.abs(seconds * self._usual_rate_hz / (size - 1) - 1) < _MOST_STRETCH
        whole &= (np.abs(values) < np.finfo(np.float32).max).all(axis=1)
        self.windows += int(whole.sum())
        self.windows_left_out += int((~whole).sum())
        self._seconds += float(seconds[whole].sum())
        ramp, hann = np.arange(size) - (size - 1) / 2, np.hanning(size + 1)[:-1]
        values = values[whole] - values[whole].mean(axis=1, keepdims=True)
        values -= np.outer((values * ramp).sum(axis=1) / (ramp @ ramp), ramp)
        # Each bin's share of the variance.
        power = np.abs(np.fft.rfft(values * hann)) ** 2 / (size * (hann @ hann))
        power[:, 1:-1] *= 2
        fast = np.fft.rfftfreq(size, 1 / self._usual_rate_hz) >= VIBRATION_ABOVE_HZ
        middles, level = time[:, size // 2], np.full(len(time), np.nan)
        level[whole] = np.sqrt(power[:, fast].sum(axis=1))
        self.level.add_line(middles, level)
        counted = np.column_stack([power, np.ones(len(power))])
        for column, row in zip(middles[whole] // self.column_s, counted, strict=True):
            self._columns[int(column)] = self._columns.get(int(column), 0) + row
        while self._columns and max(self._columns) - min(self._columns) >= _MOST_COLUMNS:
            self._halve_columns()

    def _halve_columns(self) -> None:
        joined: dict[int, Floats] = {}
        for column, sums in self._columns.items():
            joined[column // 2] = joined.get(column // 2, 0) + sums
        self._columns, self.column_s = joined, 2 * self.column_s

    @property
    def rate_hz(self) -> float:
        return self.windows * (self._size - 1) / self._seconds

    @property
    def frequencies_hz(self) -> Floats:
        return np.fft.rfftfreq(self._size, 1 / self.rate_hz).astype(float)

    def _density(self, sums: Floats) -> Floats:
        density: Floats = sums[..., :-1] / sums[..., -1:] * self._size / self.rate_hz
        density[..., -1] *= 2  # The last bin is half as wide as the others.
        return density

    def spectrum(self) -> Floats:
        """The one-sided power spectral density, in the sensor's unit squared per hertz."""
        return self._density(np.sum(list(self._columns.values()), axis=0))

    def spectrogram(self) -> tuple[Floats, Floats]:
        """The times of its columns, and the density in each, which is NaN where there is none."""
        columns = np.arange(min(self._columns), max(self._columns) + 1)
        empty = np.full(self._size // 2 + 2, np.nan)
        sums = np.array([self._columns.get(column, empty) for column in columns.tolist()])
        return (columns + 0.5) * self.column_s, self._density(sums)

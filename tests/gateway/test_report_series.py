"""What the report gathers in bounded memory equals what the whole run would give."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from gateway._report.series import Median, Series, Spans
from gateway._report.vibration import Vibration


def pieces(count, *columns):
    return zip(*(np.array_split(each, count) for each in columns), strict=True)


@settings(max_examples=10)
@given(st.integers(0, 59_999), st.sampled_from([-9.0, 9.0, np.nan]), st.integers(1, 40))
def test_a_thinned_line_keeps_any_one_odd_tick_and_each_slices_extremes(row, value, chunks):
    time, series = np.arange(60_000) / 100, Series(1000)
    values = np.sin(time)
    values[row] = value
    for piece in pieces(chunks, time, values):
        series.add_line(*piece)
    kept = series.rows()
    assert 250 < len(kept) <= 1000
    assert time[row] in kept[:, 0]
    ours, all_of_them = (
        column[times // series.slice_s == 100 // series.slice_s]
        for times, column in (kept.T, (time, values))
    )
    assert [np.nanmin(ours), np.nanmax(ours)] == [np.nanmin(all_of_them), np.nanmax(all_of_them)]


def test_a_stamp_a_year_later_costs_the_rest_no_detail():
    series = Series(1000)
    series.add_line(np.append(np.arange(5000) / 100, 3e7), np.sin(np.arange(5001)))
    assert series.rows()[:, 0].searchsorted(50) > 500


@given(st.lists(st.booleans(), min_size=4, max_size=60), st.integers(1, 4))
def test_spans_are_the_runs_of_true_wherever_the_chunks_end(flags, chunks):
    spans, time = Spans(), np.arange(len(flags) + 1.0)
    for piece in pieces(chunks, time, np.array([*flags, False])):
        spans.add_where(*piece)
    assert [any(a <= t < b for a, b in spans.rows()) for t in time[:-1]] == flags
    assert spans.count == len("".join("x" if each else " " for each in flags).split())


def test_very_many_spans_are_joined_and_none_is_lost():
    starts, spans = np.cumsum(np.random.default_rng(0).uniform(2, 9, 10_000)), Spans()
    for start in starts:
        spans.add(start, start + 1)
    first, last = spans.rows().T
    assert (spans.count, len(first)) == (10_000, 2000)
    assert (last[first.searchsorted(starts, "right") - 1] >= starts + 1).all()


def test_the_median():
    values, median = np.random.default_rng(0).lognormal(1, 2, 10_001), Median()
    for (piece,) in pieces(7, values):
        median.add(piece)
    assert median.value == pytest.approx(np.median(values), rel=2e-3)


def shaken(time, values, chunks=9):
    vibration = Vibration(Series(10_000))
    for piece in pieces(chunks, time, values):
        vibration.add(*piece)
    vibration.flush()
    return vibration


def test_the_spectrum_is_scipys_welch():
    values = np.random.default_rng(0).normal(size=20_000).cumsum()
    found = shaken(np.arange(20_000) / 250, values)
    frequencies, density = signal.welch(values, 250, nperseg=512, detrend="linear")
    np.testing.assert_allclose(found.frequencies_hz, frequencies)
    np.testing.assert_allclose(found.spectrum()[1:-1], density[1:-1], rtol=1e-6)


def test_a_tone_shows_at_its_frequency_level_and_time_through_bursts_and_a_hole():
    time = np.arange(400_000) / 200
    values = 9.8 + 5 * np.sin(time) + np.where(time > 1000, 2 * np.sin(2 * np.pi * 37 * time), 0)
    heard = (time < 1500) | (time > 1600)
    found = shaken(np.ceil(time[heard] * 50) / 50, values[heard])
    fast = found.frequencies_hz > 5
    assert found.frequencies_hz[fast][found.spectrum()[fast].argmax()] == pytest.approx(37, abs=0.3)
    when, level = found.level.rows().T
    assert np.nanmax(level[when < 995]) < 0.01
    assert level[(when > 1005) & np.isfinite(level)] == pytest.approx(2 / 2**0.5, rel=0.01)
    when, density = found.spectrogram()
    assert len(when) <= 1024
    assert when[density[:, fast].max(axis=1) > 0.1][0] == pytest.approx(1000, abs=4)
    assert np.isnan(density[(when > 1505) & (when < 1595)]).all()


def test_a_slow_sensor_has_no_spectrum():
    assert shaken(np.arange(9000) / 10, np.ones(9000)).windows == 0

"""Integrity from the library, on a cart whose speed is measured by up to three wheels."""

import numpy as np
import pytest

from ckernels import (
    Copies,
    FaultKind,
    FaultMode,
    Filter,
    Fix,
    Integrity,
    KernelError,
    LinearFixes,
    LinearModel,
    Samples,
    Sensor,
    Source,
)

STEP_US, NOISE = 50_000, 0.1
MODEL = LinearModel(
    F=[[0, 1], [0, 0]],
    Q=[0, 0.01],
    P0=[1, 1],
    x0=[0, 2],
    H=[[0, 1]],
    R=[NOISE**2 * 0.05],
    periods=[0.05],
    fixes=[LinearFixes(G=[[1, 0]], V=[0.04])],
)
(WHEEL,), (PLACE, _) = MODEL.channel_names, MODEL.state_names
BIAS = FaultMode([WHEEL], "bias", 2.0, tolerance=0.1)
SPARES = Copies([WHEEL], [["left"], ["right"]], tolerance=0.2)


def run(integrity, *errors, seconds=20, shift=lambda _: 0, reset_after=15.0):
    """It goes at 2 m/s. Each wheel's error, and the beacon's, is a function of the time."""
    rng, names = np.random.default_rng(0), [WHEEL, "left", "right"][: len(errors)]
    sensors = dict.fromkeys(names, Sensor(noise=NOISE, timeout=0.2))
    sources = [Source(reset_after=reset_after)]
    kernel = Filter(MODEL, sources, step_us=STEP_US, sensors=sensors, integrity=integrity)
    time_us = STEP_US * np.arange(1, seconds * 20 + 1)
    values = np.concatenate([rng.normal(2 + each(time_us / 1e6), NOISE) for each in errors])
    heard = np.isfinite(values)
    stamps, channels = np.tile(time_us, len(names)), np.repeat(range(len(names)), len(time_us))
    fixes = [
        Fix([rng.normal(2 * t / 1e6 + shift(t / 1e6), 0.2)], arrival_us=t)
        for t in time_us[3::4].tolist()
    ]
    found = kernel.advance(
        len(time_us), Samples(stamps[heard], channels[heard], values[heard]), fixes
    )
    return found, np.abs(found.state[:, 0] - 2 * time_us / 1e6)


def off(size, start=0, end=np.inf):
    return lambda time: np.where((time >= start) & (time < end), size, 0)


def test_a_step_is_named_with_its_size_and_the_place_is_kept():
    found, error = run(Integrity(modes=[BIAS]), off(1.5, 10))
    verdict = found.protection["verdict"][-1, 0]
    assert (verdict["kind"], verdict["channel"]) == (FaultKind.BIAS, 0)
    assert (verdict["onset_us"] / 1e6, verdict["size"]) == pytest.approx((10, 1.5), abs=0.1)
    assert error[-1] < 0.3 < run(None, off(1.5, 10))[1][-1]


def test_a_blamed_sensor_that_falls_silent_is_no_longer_corrected():
    found, _ = run(Integrity(modes=[BIAS]), lambda t: off(1.5, 10)(t) + off(np.nan, 15)(t))
    assert found.protection["biased_channels"][[290, -1]].tolist() == [1, 0]


def test_a_reset_doubts_the_correction_too():
    found, _ = run(Integrity(modes=[BIAS]), off(1.5, 5), shift=off(50, 12), reset_after=3.0)
    sigma, reset = found.protection["verdict"]["size_sigma"][:, 0], found.resets.argmax()
    assert sigma[reset - 1] < 0.3 < 1 < sigma[reset]


@pytest.mark.parametrize("bad", range(3))
def test_two_wheels_outvote_a_third_until_it_is_right_again(bad):
    errors = [off(1.5 * (each == bad), 8, 12) for each in range(3)]
    found, error = run(Integrity(modes=[BIAS], copies=[SPARES]), *errors)
    outvoted = found.protection["outvoted_channels"]
    assert set(outvoted) == {0, 1 << bad}
    times = found.time_us[outvoted != 0] / 1e6
    assert (times[0], times[-1]) == pytest.approx((8.25, 14.3), abs=0.25)
    assert error[200:].max() < 0.5


def test_a_wheel_that_was_outvoted_is_better_than_none():
    lost = off(np.nan, 12)
    found, error = run(Integrity(modes=[BIAS], copies=[SPARES]), lost, off(1.5, 8), lost)
    assert found.protection["biased_channels"][-1] == 1 << 1
    assert error[-1] < 0.5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"risk": 0}, "integrity.risk is 0"),
        ({"false_blame": 0.5}, "integrity.false_blame is 0.5"),
        ({"alert_limits": {"hpl": 1}}, "is no protection level"),
        ({"alert_limits": {PLACE: np.inf}}, "must be finite"),
        ({"modes": [BIAS] * 57}, "are 57"),
        ({"modes": [FaultMode(["wheel"], "bias", 1)]}, r"modes\[0\].channels"),
        ({"modes": [FaultMode([WHEEL], "drift", 1)]}, "use 'bias', 'scale' or 'ramp'"),
        ({"modes": [FaultMode([WHEEL], "bias", np.nan)]}, "sigma is nan"),
        ({"modes": [FaultMode([WHEEL], "bias", 1, tolerance=2)]}, "below sigma"),
        ({"modes": [FaultMode([WHEEL], "bias", 1, onsets=9)]}, "from 1 to 8"),
        ({"copies": [Copies([WHEEL], [[WHEEL]])]}, "which is taken"),
        ({"copies": [Copies([WHEEL], [["a"], ["b"], ["c"]])]}, "one or two lists"),
    ],
)
def test_a_wrong_setting_is_named(keys, words):
    with pytest.raises(KernelError, match=words):
        Filter(MODEL, integrity=Integrity(**keys))

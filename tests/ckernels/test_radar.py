import math

import numpy as np
import pytest

from ckernels import Radar, Station
from hil_rigs._reference.radar import locate, sightings

PLACES = np.array([[0, 0, 0], [8000, 1000, 50], [1000, 9000, 20], [-4000, 6000, 80]], dtype=float)
TARGET, SIGMA = np.array([3000.0, 4000, 2500]), np.array([5, 1e-3, 1e-3])


def radar(places, **options):
    return Radar([Station(place, SIGMA) for place in places], **options)


def trials(count, stations, gross_share, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        gross = rng.random((stations, 3)) < gross_share
        size = rng.uniform(10, 100, gross.shape) * rng.choice([-1, 1], gross.shape)
        yield (
            sightings(PLACES[:stations], TARGET)
            + SIGMA * (rng.normal(size=gross.shape) + gross * size),
            gross,
        )


def bits(mask, count):
    return np.array([mask >> bit & 1 for bit in range(count)], dtype=bool)


@pytest.mark.parametrize(
    ("m", "share", "plain", "printed", "corrected", "told"),
    [
        (6, 0.02, 161, (161, 0), (12.0, 0.97), 11.2),
        (9, 0.02, 129, (9.4, 0.87), (9.4, 0.98), 8.7),
        (9, 0.10, 200, (182, 0.57), (11.9, 0.97), 9.8),
        (12, 0.10, 175, (118, 0.60), (9.6, 0.98), 8.6),
    ],
)
def test_the_reference_table(m, share, plain, printed, corrected, told):
    count, places = 1500, PLACES[: m // 3]
    for options, informed, (percentile, found_share) in (
        ({"gate": 1e20}, False, (plain, None)),
        ({"as_printed": True}, False, printed),
        ({}, False, corrected),
        ({"gate": 1e20}, True, (told, None)),
    ):
        solver, within, found = radar(places, **options), 0, []
        for measured, gross in trials(count, m // 3, share):
            fix = solver.locate(np.where(gross & informed, np.nan, measured))
            within += fix is not None and np.linalg.norm(fix.position - TARGET) <= percentile
            found += list(bits(fix.rejected if fix else 0, m)[gross.ravel()])
        # The table is a sample of this size too, hence the 2.
        assert within / count == pytest.approx(0.95, abs=3.3 * math.sqrt(2 * 0.95 * 0.05 / count))
        if found_share is not None:
            slack = 3.3 * math.sqrt(2 * found_share * (1 - found_share) / len(found)) + 0.005
            assert np.mean(found) == pytest.approx(found_share, abs=slack)


@pytest.mark.parametrize("as_printed", [False, True])
@pytest.mark.parametrize("stations", [2, 3, 4])
def test_agrees_with_the_reference(stations, as_printed):
    places, sigmas, rejections = PLACES[:stations], np.tile(SIGMA, (stations, 1)), 0
    solver = radar(places, tolerance=1e-4, as_printed=as_printed)
    start = solver.locate(sightings(places, TARGET + 40)).position
    for measured, _ in trials(60, stations, 0.05, seed=stations):
        position, covariance, gross = locate(
            places, sigmas, measured, start, tolerance=1e-4, as_printed=as_printed
        )
        fix = solver.locate(measured)
        assert bits(fix.rejected, gross.size).tolist() == gross.tolist()
        np.testing.assert_allclose(fix.position, position, atol=1e-3, rtol=0)
        np.testing.assert_allclose(fix.covariance, covariance, atol=1e-3, rtol=1e-4)
        start, rejections = fix.position, rejections + gross.sum()
    assert (rejections > 0) == (not as_printed or stations > 2)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_its_covariance_is_honest(precision):
    solver = radar(PLACES[:3], precision=precision)
    fixes = [solver.locate(measured) for measured, _ in trials(1000, 3, 0)]
    nees = [
        (f.position - TARGET) @ np.linalg.solve(f.covariance, f.position - TARGET) for f in fixes
    ]
    assert np.mean(nees) == pytest.approx(3, abs=0.3)


def test_angles_wrap_at_north():
    target = np.array([-0.5, 5000, 900])
    measured = sightings(PLACES[:2], target)
    measured[0, 1] += 2 * np.pi
    fix = radar(PLACES[:2]).locate(measured)
    assert (fix.position, fix.rejected) == (pytest.approx(target, abs=0.01), 0)


def test_a_target_far_from_the_last_is_found_afresh():
    solver = radar(PLACES[:3])
    for target in (TARGET, [-30_000, -20_000, 500], TARGET):
        assert solver.locate(sightings(PLACES[:3], np.array(target))).position == pytest.approx(
            target, abs=0.01
        )


def test_ranges_alone_from_a_given_start_and_a_fixed_height():
    ranges = sightings(PLACES, TARGET) * [1, np.nan, np.nan]
    assert radar(PLACES, start=[2000, 3000, 1000]).locate(ranges).position == pytest.approx(
        TARGET, abs=0.01
    )
    flat = radar(PLACES[:1], start=[0, 0, 2500], fixed_height=True)
    fix = flat.locate(sightings(PLACES[:1], TARGET) * [1, 1, np.nan])
    assert fix.position == pytest.approx(TARGET, abs=0.01)
    assert not fix.covariance[2].any()


def test_a_turned_station():
    turned = Station([0, 0, 0], SIGMA, axes=[[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    assert Radar([turned]).locate([[1000, 0, 0]]).position == pytest.approx([-1000, 0, 0], abs=1e-6)


def test_degenerate_or_bad_input_gives_no_fix_and_does_no_harm():
    in_line = np.array([[0, 0, 0], [1000, 0, 0], [2000, 0, 0], [3000, 0, 0]], dtype=float)
    solver, whole = radar(in_line, start=TARGET), sightings(in_line, TARGET)
    for spoilt in (whole * [1, np.nan, np.nan], whole * np.nan, whole * [np.inf, 1, 1]):
        assert solver.locate(spoilt) is None
    assert solver.locate(whole).position == pytest.approx(TARGET, abs=0.01)

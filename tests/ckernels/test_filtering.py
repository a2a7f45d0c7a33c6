"""The continuous-discrete filter against filterpy and scipy."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import predict, update
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov

from ckernels import Filter, Fix, LinearModel, Samples
from tests.ckernels.systems import (
    AIRCRAFT,
    TRUSTING,
    assert_close,
    random_model,
    static_filter,
    van_loan,
)

STEP = 0.01
SENSED = np.array([[0.0, 0, 1, 0], [1, 0, 0, 0]])
GUSTS, SENSOR_NOISE = np.diag([0.1, 0.2, 0.05, 0]), np.diag([0.02, 0.5])


def oracle_update(x, P, values, rows, noise):
    have = ~np.isnan(values)
    return (
        update(x, P, values[have], noise[np.ix_(have, have)], rows[have]) if have.any() else (x, P)
    )


def with_holes(rng, *shape):
    return np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape))


@pytest.mark.parametrize("changing", [False, True])
@pytest.mark.parametrize(
    "sizes", [(1, 1, 1, 1), (4, 2, 1, 3), (9, 3, 2, 4), (24, 8, 3, 24), (48, 6, 2, 5)]
)
def test_agrees_with_filterpy(sizes, changing):
    rng = np.random.default_rng(sizes)
    model = random_model(rng, *sizes)
    kernel, x, P = Filter(model, [TRUSTING]), model.x0, model.P0
    for tick in range(60):
        if changing:
            kernel.model = model = random_model(rng, *sizes)
        z, u, y = with_holes(rng, sizes[1]), rng.normal(size=sizes[2]), with_holes(rng, sizes[3])
        transition, drive, noise = van_loan(model, STEP)
        x, P = predict(x, P, transition, noise, u, drive)
        x, P = oracle_update(x, P, z, model.H, model.R / STEP)
        fixes = [Fix(y)] if tick % 7 == 0 else []
        if fixes:
            x, P = oracle_update(x, P, y, model.fixes[0].G, model.fixes[0].V)
        estimate = kernel.step(z, u, fixes)
        assert_close(estimate.state[0], x)
        assert_close(estimate.sigma[0], np.sqrt(P.diagonal()))
    assert_close(kernel.covariance, P)


def test_a_fix_between_ticks_is_applied_at_its_instant():
    rng = np.random.default_rng(1)
    model = random_model(rng)
    kernel, u, y = Filter(model, [TRUSTING], step_us=100_000), [0.7], rng.normal(size=3)
    transition, drive, noise = van_loan(model, 0.037)
    x, P = predict(model.x0, model.P0, transition, noise, u, drive)
    x, P = update(x, P, y, model.fixes[0].V, model.fixes[0].G)
    transition, drive, noise = van_loan(model, 0.063)
    x, P = predict(x, P, transition, noise, u, drive)
    assert_close(kernel.step(u=u, fixes=[Fix(y, epoch_us=37_000)]).state[0], x)
    assert_close(kernel.covariance, P)


def test_a_stiff_system_is_discretised_exactly():
    F, Q = np.array([[-5000.0, 40], [0, -0.2]]), np.array([[2.0, 0.3], [0.3, 1]])
    kernel = Filter(LinearModel(F=F, Q=Q, x0=[1, 2], P0=[0, 0]), step_us=1_000_000)
    transition, settled = expm(F), solve_continuous_lyapunov(F, -Q)
    assert_close(kernel.step().state[0], transition @ [1, 2])
    assert_close(kernel.covariance, settled - transition @ settled @ transition.T)


def aircraft(**more):
    return LinearModel(F=AIRCRAFT, Q=GUSTS, H=SENSED, R=SENSOR_NOISE, P0=np.eye(4), **more)


def test_the_aircraft_has_its_stated_modes():
    modes = np.sort_complex(np.linalg.eigvals(AIRCRAFT))
    assert_close(modes[1::2], [-0.3750 + 0.8818j, -0.00046 + 0.0674j], 5e-5)


def test_converges_to_kalman_bucy_as_the_step_shrinks():
    def signal(time):
        return np.stack([np.sin(time), np.cos(0.5 * time)], axis=-1)

    def kalman_bucy(time, packed):
        mean, P = packed[:4], packed[4:].reshape(4, 4)
        gain = P @ SENSED.T @ np.linalg.inv(SENSOR_NOISE)
        change = AIRCRAFT @ P + P @ AIRCRAFT.T - gain @ SENSED @ P + GUSTS
        return [*(AIRCRAFT @ mean + gain @ (signal(time) - SENSED @ mean)), *change.ravel()]

    exact = solve_ivp(kalman_bucy, (0, 3), [0] * 4 + [*np.eye(4).ravel()], rtol=1e-10, atol=1e-12)
    errors = []
    for step_us in (10_000, 1_000, 100):
        kernel = Filter(aircraft(), step_us=step_us)
        estimates = kernel.run(signal(np.arange(step_us, 3_000_001, step_us) / 1e6))
        errors.append(
            np.abs([*estimates.state[-1], *kernel.covariance.ravel()] - exact.y[:, -1]).max()
        )
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[2] < 1e-3


@pytest.mark.parametrize("every", [1, 10])
def test_settles_on_the_riccati_solution_whatever_the_sensors_rate(every):
    z = np.full((400_000, 2), np.nan)
    z[every - 1 :: every] = 0
    kernel = Filter(aircraft(periods=[every * 2e-4] * 2), step_us=200)
    kernel.run(z)
    expected = solve_continuous_are(AIRCRAFT.T, SENSED.T, GUSTS, SENSOR_NOISE)
    np.testing.assert_allclose(kernel.covariance, expected, rtol=0.01, atol=2e-4)


def test_every_sample_in_a_tick_counts_once():
    kernel = Filter(LinearModel(F=0, Q=0, P0=1, H=1, R=0.004, periods=[0.001]))
    estimates = kernel.advance(5, Samples([1000, 2000, 3000, 4000], [0] * 4, [1, 2, 3, 6]))
    assert_close(estimates.state, 1.5)
    assert_close(estimates.sigma, np.sqrt(0.5))


def test_an_input_holds_from_its_own_stamp():
    kernel = Filter(LinearModel(F=0, B=1, Q=0, P0=0))
    estimates = kernel.advance(3, Samples([2_500, 15_000], [0, 0], [4, -1]))
    assert_close(estimates.state[:, 0], [0.03, 0.045, 0.035], 1e-12)


def test_a_batch_gives_the_bits_of_single_steps():
    rng = np.random.default_rng(2)
    model, z, u = random_model(rng), with_holes(rng, 1200, 2), rng.normal(size=(1200, 1))
    fixes = {
        tick: Fix(rng.normal(size=3), epoch_us=tick * 10_000 - 123_456, arrival_us=tick * 10_000)
        for tick in range(32, 1200, 32)
    }
    single = Filter(model)
    steps = [single.step(z[i], u[i], [fixes[i + 1]] if i + 1 in fixes else []) for i in range(1200)]
    batch = Filter(model).run(z, u, fixes.values())
    assert batch.to_bytes() == b"".join(step.to_bytes() for step in steps)


def test_float32_stays_close_to_float64():
    rng = np.random.default_rng(3)
    model, z = replace(random_model(rng, 9, 3), B=None), rng.normal(size=(5000, 3))
    single, double = (Filter(model, precision=each).run(z) for each in ("float32", "float64"))
    assert 0 < np.abs((single.state - double.state) / double.sigma).max() < 1e-3


@pytest.mark.parametrize("d", [1e-3, 1e-5, 2**-22])
def test_float32_bears_nearly_equal_measurements(d):
    rows = np.array([[1, 1, 1], [1, 1, 1 + d]], dtype=np.float32).astype(float)
    d = rows[1, 2] - 1
    kernel = Filter(
        LinearModel(
            F=np.zeros((3, 3)), Q=[0] * 3, P0=[1] * 3, H=rows, R=[d * d] * 2, periods=[1, 1]
        ),
        precision="float32",
    )
    kernel.step([0, 0])
    # The limit for small d, worked out by hand.
    expected = np.array([[5, -3, -2], [-3, 5, -2], [-2, -2, 4]]) / 8
    np.testing.assert_allclose(kernel.covariance, expected, rtol=0.01)


def test_correlated_fix_errors_equal_a_stacked_state():
    share, time_s, variance = 0.75, 2.0, 4.0
    source = replace(TRUSTING, correlated_share={"y0": share}, correlation_time=time_s)
    kernel = static_filter(np.eye(1), [[1]], [variance], source, step_us=500_000)
    kept = np.exp(-0.5 / time_s)
    x, P = np.zeros(2), np.diag([1, share * variance])
    for y in np.random.default_rng(4).normal(size=30):
        x, P = predict(x, P, np.diag([1, kept]), np.diag([0, share * variance * (1 - kept**2)]))
        x, P = update(x, P, y, (1 - share) * variance, np.ones((1, 2)))
        estimate = kernel.step(fixes=[Fix([y])])
        assert_close([estimate.state[0, 0], estimate.sigma[0, 0] ** 2], [x[0], P[0, 0]])

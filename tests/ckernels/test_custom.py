"""A model from the user's own C."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ckernels import (
    CustomFixes,
    CustomModel,
    Decision,
    Filter,
    Fix,
    KernelError,
    LinearFixes,
    LinearModel,
    Source,
    jacobian_mistakes,
)
from tests.ckernels.systems import assert_close
from tests.gateway.cart import edited
from tests.support import EXAMPLES

CODE = (EXAMPLES / "pendulum.c").read_text()
PENDULUM = CustomModel(
    code=CODE,
    names=["angle", "rate", "bias"],
    parameters=[4, 0.05],
    x0=[2, 0, 0],
    P0=[0.01, 0.04, 1e-4],
    Q=[0, 0.01, 1e-8],
    sensors=["gyro"],
    sensor_sigmas=[0.01],
    inputs=["push"],
    fixes=[CustomFixes([0.01, 0.01], ["ahead", "below"])],
)
SPINNER = """#include "hg_custom.h"
static void dynamics(hg_evaluation *at) {
    at->value[0] = at->x[1];
    at->value[1] = at->u[0] - at->x[1] / 2;
    at->jacobian[0][1] = 1;
    at->jacobian[1][1] = -0.5;
}
static void first(hg_evaluation *at) { at->value[0] = at->x[0]; at->jacobian[0][0] = 1; }
const hg_equations hg_user_equations = {dynamics, first, first};
"""
SHARED_KEYS = {"names": ["angle", "rate"], "Q": [0.01, 0.2], "P0": [1, 4]}


def spinner(angles=()):
    fixes = [CustomFixes([0.04], ["seen"], angles=["seen"] if angles else [])]
    return CustomModel(
        code=SPINNER,
        **SHARED_KEYS,
        sensors=["z"],
        sensor_sigmas=[0.5],
        inputs=["u"],
        fixes=fixes,
        angles=angles,
    )


@pytest.mark.parametrize(("precision", "error"), [("float64", 1e-7), ("float32", 1e-3)])
def test_a_wide_swing_follows_its_equation(precision, error):
    def swing(_, x):
        return [x[1], -(9.81 * np.sin(x[0]) + 1.5 * np.cos(x[0])) / 4 - 0.05 * x[1]]

    estimates = Filter(PENDULUM, precision=precision).run(u=np.full(1000, 1.5))
    exact = solve_ivp(
        swing, (0, 10), [2, 0], t_eval=estimates.time_us / 1e6, rtol=1e-11, atol=1e-12
    )
    assert np.abs(estimates.state[:, :2] - exact.y.T).max() < error


def test_linear_equations_give_the_linear_models_estimate_and_decisions():
    rng = np.random.default_rng(0)
    linear = LinearModel(
        F=[[0, 1], [0, -0.5]],
        B=[0, 1],
        H=[[1, 0]],
        R=[0.25 * 0.01],
        **SHARED_KEYS,
        fixes=[LinearFixes([[1, 0]], [0.04])],
    )
    z, u = rng.normal(0, 0.5, 900), rng.normal(size=900)
    fixes = [
        Fix([rng.normal(0, 0.2) + 9 * (at > 3e6)], epoch_us=at, arrival_us=at + 123_000)
        for at in range(204_000, 8_500_000, 200_000)
    ]
    ours, theirs = (
        Filter(each, [Source(reset_after=2)]).run(z, u, fixes) for each in (spinner(), linear)
    )
    decisions = [report.decision for report in ours.reports]
    assert decisions == [report.decision for report in theirs.reports]
    assert {Decision.USED, Decision.REJECTED, Decision.RESET} <= set(decisions)
    assert_close(ours.state, theirs.state, 1e-3)
    assert_close(ours.sigma, theirs.sigma, 1e-3)


def test_angles_wrap():
    wrapped = (3 * np.arange(1, 1001) / 100 + np.pi) % (2 * np.pi) - np.pi
    fixes = [Fix([wrapped[tick - 1]], arrival_us=tick * 10_000) for tick in range(20, 1000, 20)]
    estimates = Filter(spinner(["angle", "z"])).run(wrapped, np.full(1000, 1.5), fixes)
    assert {report.decision for report in estimates.reports} == {Decision.USED}
    assert np.abs(estimates.state[-1] - [wrapped[-1], 3]).max() < 0.01


def test_right_jacobians_pass():
    assert jacobian_mistakes(PENDULUM) == jacobian_mistakes(spinner(["angle", "z"])) == []


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (
            "cosine - push * sine",
            "cosine + push * sine",
            "`dynamics` has jacobian[1][0] (rate by angle)",
        ),
        ("at->jacobian[0][GYRO_BIAS] = 1;", "", "`sensors` has jacobian[0][2] (gyro by bias) = 0"),
        ("= -length * sine;", "= -length * sine * HG_R(1.01);", "`fix` has jacobian[1][0]"),
        (
            "at->value[0] = at->x[RATE]",
            "at->value[1] = 1; at->value[0] = at->x[RATE]",
            "more than 1",
        ),
        (
            "at->value[1] = length * cosine",
            "at->value[1] = length / (sine - sine)",
            "is not finite",
        ),
    ],
)
def test_a_planted_mistake_is_named(old, new, told):
    (mistake,) = jacobian_mistakes(replace(PENDULUM, code=edited(CODE, (old, new))))
    assert told in mistake


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (("= -damping;", "= -damping"), r"crane\.c:2\d:\d+: error"),
        (("= -damping;", "= -sinf(damping);"), "calls sinf.*hg_elementary.h"),
        (
            ("#define GRAVITY HG_R(9.81)", "#include <math.h>\n#define GRAVITY exp(length)"),
            "calls exp",
        ),
        (("hg_user_equations", "mine"), "lacks `const hg_equations hg_user_equations`"),
        (("sensors, fix}", "sensors, 0}"), "has no equation `fix`"),
    ],
)
def test_code_that_cannot_run_is_explained(change, told):
    with pytest.raises(KernelError, match=told):
        Filter(replace(PENDULUM, code=edited(CODE, change), file_name="crane.c"))


def test_it_is_compiled_once_for_each_text(monkeypatch):
    Filter(PENDULUM)
    monkeypatch.setenv("CC", "no-such-compiler")
    Filter(replace(PENDULUM, parameters=[1, 0]))
    with pytest.raises(KernelError, match="needs a C compiler"):
        Filter(replace(PENDULUM, code=CODE + "/* Changed. */"))

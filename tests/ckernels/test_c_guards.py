"""What the C refuses by itself. Python's wrapper would not let these through."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ckernels import (
    Aid,
    Filter,
    Fix,
    InsModel,
    KernelError,
    LinearFixes,
    LinearModel,
    Memory,
    PlanarModel,
    Sensor,
    Source,
)
from tests.ckernels.test_custom import PENDULUM

NULL, NAN, HUGE_TIME = object(), math.nan, 2**60
LINEAR = LinearModel(
    F=[[0, 1], [0, 0]],
    Q=[0, 1],
    P0=[1, 1],
    B=[0, 1],
    H=[[0, 1]],
    R=[1],
    fixes=[LinearFixes([[1, 0]], [1])],
    memories=[Memory("a", states=["x0"]), Memory("b", of="a")],
)


def spoil(kernel, root, path, value):
    *parents, last = path.split(".")
    for step in parents:
        root = root[int(step)] if step.isdigit() else getattr(root, step)
    value = kernel._native.ffi.NULL if value is NULL else value
    root.__setitem__(int(last), value) if last.isdigit() else setattr(root, last, value)


def cases(**wrong):
    return [(path.replace("__", "."), value) for path, values in wrong.items() for value in values]


def is_valid(kernel):
    return kernel._native.lib.hg_memory_bytes(kernel._config) > 0


def assert_named(kernel, path, value, part):
    """The complaint is of the field that was spoilt, or of one that this then needs."""
    bad, text = kernel._native.lib.hg_check_config(kernel._config), kernel._native.ffi.string
    steps = [step for step in path.split(".") if not step.isdigit()]
    needed = {("onset_prior", 0.5): "onset_false_alarm", ("duration_us", 1): "step"}
    assert not is_valid(kernel)
    assert text(bad.setting).decode() == needed.get((steps[-1], value), steps[-1])
    if steps[-1] != "components":
        assert text(bad.part).decode() == (steps[0] if ".0." in path and len(steps) > 1 else part)


CONFIG = cases(
    model=[NULL],
    parameters=[NULL],
    sources=[NULL],
    source_count=[9],
    fix_capacity=[0, 5000],
    start_us=[HUGE_TIME, -HUGE_TIME],
    step_us=[0, -1, 2**57],
    max_delay_us=[-1, 10**9, HUGE_TIME],
    coast_after_us=[-1],
    invalid_after_us=[-1],
    catch_up=[2, 20_000],
    covariance_interval_us=[-1],
)
SOURCE = cases(
    hypotheses=[NULL],
    hypothesis_count=[129],
    false_alarm=[0, 1],
    overlap=[-1, 1],
    timeout_us=[-1],
    reset_after_us=[-1],
    false_fault_interval_us=[-1],
    onset_prior=[0.5, 1],
    correlation_time_us=[0],
    learn_up_to=[0.5, 2000],
    least_step=[-1],
    latency_sigma=[NAN],
    velocity_lag_sigma=[-1],
    correlated_share__0=[-0.5, 1],
    hypotheses__0__components=[0, 16],
    hypotheses__0__shift=[NAN],
    hypotheses__0__spread=[-1, 0],
)
SENSOR = cases(
    low=[1],
    gate=[-1],
    resolution=[NAN],
    noisy_above=[-1],
    adapt_least=[-1, 0, 9],
    period_us=[-1, HUGE_TIME],
    lead_us=[-1],
    fit_interval_us=[-1],
    clips_above=[-1],
    max_slew=[-1],
    window=[3, 33],
    degree=[3],
    noise=[0, math.inf],
    memory=[0.5],
)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        *CONFIG,
        *((f"sources.0.{path}", value) for path, value in SOURCE),
        *((f"sensors.0.{path}", value) for path, value in SENSOR),
    ],
)
def test_a_wrong_configuration(path, value):
    source = Source(correlated_share={"north": 0.5})
    kernel = Filter(PlanarModel(), [source], sensors={"speed": Sensor(noise=1, adapt=(1, 2))})
    assert is_valid(kernel)
    assert not kernel._native.lib.hg_check_config(kernel._config).setting
    spoil(kernel, kernel._config, path, value)
    assert_named(kernel, path, value, "config")


@pytest.mark.parametrize(("path", "value"), cases(retrodict=[True], covariance_interval_us=[1]))
def test_only_a_navigation_model_economises(path, value):
    kernel = Filter(LINEAR, [Source()])
    spoil(kernel, kernel._config, path, value)
    assert_named(kernel, path, value, "config")


AID = cases(
    kind=[NULL],
    channel=[31, 2**32 - 1],
    interval_us=[-1, HUGE_TIME],
    reset_after_us=[-1],
    gate=[-1],
    latency=[NAN],
    correlation_time=[-1],
    lever_arm__2=[NAN],
    setting__0=[0],
    setting__2=[-1],
)


def real_fields(model, name):
    fields = Filter(model)._native.ffi.typeof(name).fields
    return [key for key, field in fields if field.type.cname == "double"]


@pytest.mark.parametrize(
    ("model", "path", "value"),
    [
        *((PlanarModel(), key, NAN) for key in real_fields(PlanarModel(), "hg_planar")),
        *((InsModel(), key, NAN) for key in real_fields(InsModel(), "hg_ins")),
        *(
            (PlanarModel(), *each)
            for each in cases(antenna_forward__0=[NAN], antenna_right__0=[NAN])
        ),
        *(
            (InsModel(), *each)
            for each in cases(mounting__0=[2], mag_mounting__1=[1], antenna__0__2=[NAN])
        ),
        *((InsModel(aids=[Aid("barometer")]), f"aids.0.{path}", value) for path, value in AID),
        *(
            (PENDULUM, *each)
            for each in cases(
                states=[0, 49],
                sensors=[49],
                inputs=[33],
                equations=[NULL],
                x0=[NULL],
                Q__0=[-1, NAN],
                P0=[NULL],
                sensor_sigma=[NULL],
                sensor_sigma__0=[0],
                components__0=[0, 33, 49],
            )
        ),
        (LINEAR, "step.duration_us", 1),
    ],
)
def test_wrong_parameters(model, path, value):
    kernel = Filter(model)
    spoil(kernel, kernel._binding.parameters, path, value)
    assert_named(kernel, path, value, "parameters")


@pytest.mark.parametrize(
    ("path", "value"),
    cases(
        states=[0, 49],
        sensors=[33],
        inputs=[32],
        F=[NULL],
        F__0=[1e6],
        B=[NULL],
        H=[NULL],
        R=[NULL],
        R__0=[0],
        x0__0=[NAN],
        Q__0=[-1],
        P0__0=[-1],
        G__0=[NULL],
        components__0=[33],
        memories=[NULL],
        memory_count=[49],
        memories__0__states=[0, 4],
        memories__0__at_us=[-1],
        memories__0__every_us=[-1],
        memories__0__from=[1],
        memories__1__states=[2],
    ),
)
def test_a_linear_model_that_cannot_be_prepared(path, value):
    kernel = Filter(LINEAR)
    lib, model = kernel._native.lib, kernel._binding.parameters
    spoil(kernel, model, path, value)
    assert lib.hg_linear_prepare(model, 10_000) == lib.HG_BAD_CONFIG
    assert not is_valid(kernel)


def test_wrong_memory_and_calls_change_nothing():
    kernel, untouched = Filter(LINEAR), Filter(LINEAR)
    ffi, lib, config = kernel._native.ffi, kernel._native.lib, kernel._config
    size, handle = lib.hg_memory_bytes(config), ffi.new("hg_filter **")
    memory = ffi.new("char[]", size + 8)
    for start, length in ((ffi.NULL, size), (memory, size - 1), (memory + 1, size)):
        assert lib.hg_init(start, length, config, handle) == lib.HG_BAD_MEMORY
    assert lib.hg_init(memory, size, ffi.new("hg_config *"), handle) == lib.HG_BAD_CONFIG
    assert lib.hg_history_us(ffi.new("hg_config *")) == 0

    for sample in ({"channel": 2}, {"time_us": 10_001}, {"time_us": -HUGE_TIME}):
        assert (
            lib.hg_push_sample(kernel._filter, ffi.new("hg_sample *", sample)) == lib.HG_BAD_INPUT
        )
    stranger = ffi.new("hg_fix *", {"source": 1})
    assert lib.hg_push_fix(kernel._filter, stranger) == lib.HG_BAD_INPUT
    assert lib.hg_restart(kernel._filter, HUGE_TIME) == lib.HG_BAD_INPUT
    assert lib.hg_set_parameters(kernel._filter, ffi.NULL) == lib.HG_BAD_CONFIG
    assert kernel.step().to_bytes() == untouched.step().to_bytes()
    assert not lib.hg_innovation_covariance(kernel._filter, stranger, ffi.new("hg_real[1]"))


def test_a_restart_counts_the_fixes_that_it_drops():
    kernel = Filter(LINEAR)
    ffi, lib = kernel._native.ffi, kernel._native.lib
    assert lib.hg_push_fix(kernel._filter, ffi.new("hg_fix *")) == lib.HG_DONE
    assert lib.hg_fix_report(kernel._filter, 0) == ffi.NULL
    kernel.restart(50_000)
    assert (kernel.counters["fixes"], kernel.counters["fixes_refused"]) == (0, 1)


def test_without_an_estimate_there_is_no_covariance():
    kernel = Filter(InsModel())
    kernel.advance(1)
    assert np.isnan(kernel.covariance).all()
    assert np.isnan(kernel.innovation_covariance(Fix(np.zeros(6), np.ones(6)))).all()


def test_an_aid_of_another_model_or_one_too_many():
    kernel = Filter(InsModel(aids=[Aid("heading")]))
    ffi, lib, model = kernel._native.ffi, kernel._native.lib, kernel._binding.parameters
    model.aids = many = ffi.new("hg_aid[]", [model.aids[0]] * (lib.HG_MAX_AIDS + 1))
    model.aid_count = lib.HG_MAX_AIDS
    assert is_valid(kernel)
    model.aid_count += 1
    assert not is_valid(kernel)
    model.aid_count, many[0].kind = 1, ffi.addressof(lib, "hg_aid_planar_heading")
    assert not is_valid(kernel)


def test_only_a_navigation_model_learns_a_latency():
    with pytest.raises(KernelError):
        Filter(LINEAR, [Source(latency_sigma=0.1)])


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (PlanarModel(pivot_sigma=1), {"pivot_sigma": 0, "leeway_sigma": 1}),
        (InsModel(aids=[Aid("airspeed")]), {"aids": [Aid("airspeed", {"scale_sigma": 0})]}),
        (InsModel(aids=[Aid("zero_rate")]), {"aids": [Aid("zero_velocity")]}),
    ],
)
def test_a_running_filter_keeps_its_states_and_aids(model, change):
    kernel = Filter(model)
    with pytest.raises(KernelError, match="another kind or size"):
        kernel.model = replace(model, **change)


@pytest.mark.parametrize("model", [InsModel(), PlanarModel(), PlanarModel(still_when_stopped=True)])
def test_the_kernels_usual_aids_are_those_that_python_reports(model):
    listed, unlisted = Filter(replace(model, aids=model._aids)), Filter(model)
    inertial = isinstance(model, InsModel)
    z, u = (
        ([10, np.nan, 12, 0.1, 0.2, 0, 0.4], [0, 0, -9.8, 0, 0, 0]) if inertial else ([0, 1], [0])
    )
    noise = np.random.default_rng(0).normal(0, 1e-3, (100, len(z)))
    size = len(model.component_names[0])
    fix = Fix([47, 8, *[9] * (size - 2)], np.ones(size), arrival_us=50_000)
    first, second = (
        each.run(z + noise, np.tile(u, (100, 1)), [fix]) for each in (listed, unlisted)
    )
    assert (first.aids["decision"] > 0).any(axis=0).all()
    assert first.to_bytes() == second.to_bytes()

"""hg_app_config.c: a configuration as constants.

No text of the user's goes in but names that the schema has limited to letters and digits.
"""

from ckernels import Filter
from ckernels._support import INS_KINDS, PLANAR_KINDS
from gateway._config import Setup
from hil_rigs._export.inputs import input_constants
from hil_rigs._export.literals import Structs, braces, double, members


def _steps(factor: float, step: float) -> str:
    """0 where a float would not do, and then doubles are used."""
    steps = factor / step
    return f"{steps if 1e-30 < abs(steps) < 1e30 else 0:.9e}F"


def _layout(setup: Setup) -> list[str]:
    layout, plan = setup.layout, setup.plan
    rows = "".join(
        f"    {{{c.factor!r}, {c.step!r}, {c.sigma_step!r}, {_steps(c.factor, c.step)}, "
        f"{_steps(c.factor, c.sigma_step)}}}, /* {c.name} */\n"
        for index, c in enumerate(plan.columns)
        if index in layout.states
    )
    stations = [
        len(layout.stations[index].fields) if index in layout.stations else 0
        for index in range(len(setup.sources))
    ]
    fields = {
        "base_id": f"0x{layout.messages[0].key:X}U",
        "step_us": setup.step_us,
        "period_us": layout.period_us,
        "navigates": setup.config.navigates and "true",
        "bus_count": len(setup.config.buses),
        "source_count": len(setup.sources),
        "components": braces(map(len, plan.model.component_names)),
        "station_bits": braces(stations),
        "sensor_count": len(plan.sensors),
        "channels": braces(sensor.channel for sensor in plan.sensors),
        "factors": plan.integrity and plan.sensors and "sensor_factors",
        "state_count": len(layout.states),
        "state_indices": braces(sorted(layout.states)),
        "states": rows and "sent_states",
    }
    states = [f"static const hg_sent_state sent_states[] = {{\n{rows}}};\n"] if rows else []
    if fields["factors"]:
        factors = braces(double(sensor.factors[0]) for sensor in plan.sensors)
        states.append(f"static const double sensor_factors[] = {factors};\n")
    return [*states, f"const hg_layout hg_app_layout = {members(fields)};\n"]


def _kernel(setup: Setup, kernel: Filter) -> list[str]:
    model, binding = setup.config.filter.model, kernel._binding
    ffi, lib = kernel._native.ffi, kernel._native.lib
    symbols = (f"hg_aid_{kind.symbol}" for kind in (*INS_KINDS.values(), *PLANAR_KINDS.values()))
    kinds = {symbol: ffi.addressof(lib, symbol) for symbol in symbols}
    structs = Structs(ffi, [*kernel._memory, *binding.memory], kinds)
    parameters = structs.fields(binding.parameters[0], "model", 0, without=("step", "dense"))
    if model == "custom":
        parameters["equations"] = "&hg_user_equations"
    config = structs.fields(kernel._config[0], "config", 0)
    config |= {"parameters": "&model", "fix_capacity": "HG_APP_FIX_CAPACITY"}
    # The linear model holds its own discrete form, which the target works out for itself.
    prepare = "    (void)hg_linear_prepare(&model, config->step_us);\n" * (model == "linear")
    return [
        *structs.definitions,
        f"static {'' if prepare else 'const '}hg_{model} model = {members(parameters)};\n",
        f"static const hg_config constants = {members(config)};\n",
        "void hg_app_configure(hg_config *config)\n{\n    *config = constants;\n"
        f"    config->model = hg_{model}_model();\n{prepare}}}\n",
    ]


def constants_source(setup: Setup, kernel: Filter) -> str:
    head = (
        "/* The configuration, written by hilgate export. Change the TOML, and export again. */\n"
        '#include "hg_app_config.h"\n\n#include <float.h>\n\n'
        f'#include "hg_{setup.config.filter.model}.h"\n'
    )
    return "\n".join(
        [head, *_kernel(setup, kernel), *input_constants(setup, kernel), *_layout(setup)]
    )

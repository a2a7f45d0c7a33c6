"""Writes the manual's tables of keys, aids and frames from their declarations.

A page asks for a table with a comment such as `<!-- table: keys FilterTable -->`, and the table
stands between that and `<!-- end -->`. The tables are kept in the pages, so that those can be read
without building the site. `make tables` runs this, and a test fails if a page is out of date.
"""

import ast
import inspect
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import ckernels
from ckernels._aids import INS_KINDS, PLANAR_KINDS
from firmware_iface._output import Field
from gateway._config import Setup, load_setup, schema
from gateway._config.columns import Column
from gateway._config.layout import Layout
from hil_rigs._campaign import plan
from hil_rigs._examples import EXAMPLES
from hil_rigs._faults import table as faults
from hil_rigs._rig import table as rigs
from hil_rigs._simulation import scenario

DOCS = Path(__file__).parents[1]
TABLES = {
    name: each
    for module in (schema, scenario, faults, rigs, plan)
    for name, each in vars(module).items()
    if isinstance(each, type) and issubclass(each, schema.Table)
}
# Where a key that is None in its table takes its default from.
_KERNEL_DEFAULTS: dict[str, Sequence[Any]] = {
    "FilterTable": [ckernels.Filter],
    "PlanarTable": [ckernels.PlanarModel],
    "InsTable": [ckernels.InsModel],
    "AidTable": [ckernels.Aid],
    "MemoryTable": [ckernels.Memory],
    "SensorTable": [ckernels.Sensor, ckernels.Aid],
    "HypothesisTable": [ckernels.Hypothesis],
    "BayesTable": [ckernels.BayesRule],
    "RadarTable": [ckernels.Radar],
    "FixesTable": [ckernels.Source],
    "IntegrityTable": [ckernels.Integrity],
}
_IN_DEGREES = ("gyro_bias_sigma", "gyro_bias_walk")
_REQUEST = re.compile(r"(<!-- table: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def _markdown(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value) if isinstance(value, str | bool) else f"{value:g}"


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """Python drops the docstring under a field, so they are read from the source."""
    classes = ast.parse(inspect.getsource(sys.modules[module])).body
    return {
        (each.name, ast.unparse(field.target)): ast.literal_eval(below.value)
        for each in classes
        if isinstance(each, ast.ClassDef)
        for field, below in itertools.pairwise(each.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def meaning(table: type[schema.Table], key: str) -> tuple[str, str]:
    """A key's description, and its default if the docstring states one."""
    for base in table.__mro__:
        if issubclass(base, schema.Table) and (
            text := _docstrings(base.__module__).get((base.__name__, key))
        ):
            description, _, default = " ".join(text.split()).partition(" Default: ")
            return description, default
    raise LookupError(f"{table.__name__}.{key} has no docstring; write one under it")


def _default(table: type[schema.Table], key: str) -> str:
    field = table.model_fields[key]
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    for kernel in _KERNEL_DEFAULTS.get(table.__name__, ()) if value is None else ():
        if parameter := inspect.signature(kernel).parameters.get(key):
            value = parameter.default
            value = math.degrees(value) if key in _IN_DEGREES else value
    if not isinstance(value, int | float | str | list | tuple) or value in ([], ()):
        return ""
    return f"`0x{value:X}`" if key == "base_id" else f"`{_toml(value)}`"


def _allowed(declared: dict[str, Any]) -> str:
    """The choices or the upper limit in a key's JSON schema."""
    declared = declared.get("anyOf", [declared])[0]
    declared = declared.get("items", declared)
    if "enum" in declared:
        return f" Choices: {_names(map(_toml, declared['enum']))}."
    # pydantic names a limit `le` where it stands outside another constraint.
    most = declared.get("maximum", declared.get("le"))
    return "" if most is None else f" At most {most:g}."


def keys(name: str, first: str = "", last: str = "") -> str:
    """All of a table's keys, or those from `first` to `last`."""
    table = TABLES[name]
    chosen, declared = list(table.model_fields), table.model_json_schema()["properties"]
    if first:
        chosen = chosen[chosen.index(first) : chosen.index(last or first) + 1]
    rows = []
    for key in chosen:
        text, default = meaning(table, key)
        rows.append([f"`{key}`", default or _default(table, key), text + _allowed(declared[key])])
    return _markdown(["Key", "Default", "Meaning"], rows)


def aids(model: str) -> str:
    rows = []
    for name, kind in {"ins": INS_KINDS, "planar": PLANAR_KINDS}[model].items():
        settings = (
            f"`{key}` {math.degrees(value):g}°" if key in kind.angles else f"`{key}` {value:g}"
            for key, value in kind.settings.items()
        )
        read = ", ".join(f"`{each}` ({unit})" for each, unit in kind.channels.items())
        tested = ", ".join(f"`{each}` ({unit})" for each, unit in kind.rows.items())
        tested = tested.replace("(rad", "(deg")  # As in the results.
        rows.append([f"`{name}`", read, ", ".join(settings), _names(kind.states), tested])
    return _markdown(["Aid", "Reads", "Settings", "Adds the states", "Innovations"], rows)


@cache
def _example(name: str) -> Setup:
    return load_setup(EXAMPLES / f"{name}.toml")


def _signal_rows(placed: Iterable[tuple[int, Field]]) -> Iterator[list[object]]:
    for start, field in placed:
        step = f"{field.step:g} {field.unit}".strip() if field.step != 1 else ""
        labels = ", ".join(f"{number} `{label}`" for number, label in (field.labels or {}).items())
        text = ". ".join(filter(None, [field.comment, labels and f"Values: {labels}"]))
        bits = f"{field.bits}, signed" if field.signed else field.bits
        yield [f"`{field.name}`", start, bits, step, f"{text}."]


def frames() -> str:
    """The frames of a configuration with one of everything, named by placeholders."""
    sensor = replace(_example("demo").plan.sensors[0], name="SENSOR")
    layout = Layout(
        bus=0,
        base_key=0,
        period_us=1,
        columns=[Column("STATE", "sigma_STATE", "", "", 1, 1)],
        sent_states=["STATE"],
        sensors=[sensor],
        sources={"SOURCE": ["COMPONENT"]},
        stations={"SOURCE": ["STATION"]},
        levels=["hpl", "vpl"],
    )
    heading, sections = ["Signal", "First bit", "Bits", "Step", "Meaning"], []
    for message in layout.messages:
        own = message.placed_fields()[: len(message.fields)]
        title = f"### {message.name}\n\nId: base + 0x{message.key:02X}. {message.comment}.\n\n"
        sections.append(title + _markdown(heading, _signal_rows(own)))
    trailer = _markdown(heading, _signal_rows(message.placed_fields()[len(message.fields) :]))
    return "\n".join([*sections, f"### In every frame\n\n{trailer}"])


def resolutions() -> str:
    examples = map(_example, ("survey-aircraft-gateway", "demo"))
    by_steps: dict[tuple[str, str], dict[str, None]] = {}
    for each in (column for setup in examples for column in setup.plan.columns):
        steps = f"{each.step:g} {each.unit}", f"{each.sigma_step:g} {each.sigma_unit}"
        by_steps.setdefault(steps, {})[each.name] = None
    rows = [[_names(names), *map(str.strip, steps)] for steps, names in by_steps.items()]
    return _markdown(["States", "Step of the value", "Step of its σ"], rows)


_WRITERS: dict[str, Callable[..., str]] = {
    each.__name__: each for each in (keys, aids, frames, resolutions)
}


def with_tables(page: str) -> str:
    def written(request: re.Match[str]) -> str:
        writer, *arguments = request[2].split()
        return f"{request[1]}\n{_WRITERS[writer](*arguments)}\n{request[3]}"

    return _REQUEST.sub(written, page)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        old = path.read_text(encoding="utf-8")
        if (new := with_tables(old)) != old:
            path.write_text(new, encoding="utf-8")
            print(f"Wrote the tables of {path.name}.")

"""The manual's examples and lists, and the direction of imports."""

import re
import shutil

import pytest

from gateway import _events
from gateway._config import schema
from tests.support import EXAMPLES, ROOT, hilgate

PACKAGES = ["hil_rigs", "gateway", "firmware_iface", "ckernels"]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)
    assert found
    return found


def test_the_librarys_example_runs():
    for block in blocks("library.md", "python"):
        exec(block, {})


def test_the_linear_example_is_in_order(tmp_path):
    shutil.copy(EXAMPLES / "demo.dbc", tmp_path)
    (tmp_path / "cart.toml").write_text(blocks("models.md", "toml")[0])
    assert hilgate("check", tmp_path / "cart.toml").exit_code == 0


def test_the_ins_example_is_in_order(tmp_path):
    shutil.copy(EXAMPLES / "survey-aircraft.dbc", tmp_path)
    (tmp_path / "air.toml").write_text(blocks("flight.md", "toml")[0])
    assert hilgate("check", tmp_path / "air.toml").exit_code == 0


def test_every_key_and_event_is_in_the_manual():
    tables = [each for each in vars(schema).values() if isinstance(each, type(schema.Table))]
    keys = {
        key for table in tables if issubclass(table, schema.Table) for key in table.model_fields
    }
    assert {
        key
        for key in keys
        if not re.search(rf"[`\[{{ .]{key}( =|[`.\]])", page("configuration.md"))
    } == set()
    assert {kind for kind in _events._WORDS if f"`{kind}`" not in page("results.md")} == set()


@pytest.mark.parametrize("depth", range(1, len(PACKAGES)))
def test_imports_point_down(depth):
    upward = re.compile(rf"^\s*(from|import) ({'|'.join(PACKAGES[:depth])})\b", re.MULTILINE)
    sources = list((ROOT / PACKAGES[depth]).rglob("*.py"))
    assert sources
    assert [path for path in sources if upward.search(path.read_text(encoding="utf-8"))] == []

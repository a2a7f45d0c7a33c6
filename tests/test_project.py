"""The manual's examples and lists, and the direction of imports."""

import re
import shutil

import pytest

from firmware_iface._dbc import standard
from gateway._config import schema
from gateway._loop import events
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


@pytest.mark.parametrize("name", ["nmea2000", "j1939", "obd2"])
def test_every_message_of_a_standard_is_in_the_manual(name):
    messages = [each.name.partition(".")[2] for each in standard(name).messages]
    assert [each for each in messages if f"`{each}`" not in page("standards.md")] == []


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
    assert {kind for kind in events._WORDS if f"`{kind}`" not in page("results.md")} == set()


@pytest.mark.parametrize("depth", range(1, len(PACKAGES)))
def test_imports_point_down(depth):
    upward = re.compile(rf"^\s*(from|import) ({'|'.join(PACKAGES[:depth])})\b", re.MULTILINE)
    sources = list((ROOT / PACKAGES[depth]).rglob("*.py"))
    assert sources
    assert [path for path in sources if upward.search(path.read_text(encoding="utf-8"))] == []


DOORS = {
    "ckernels": "_support",
    "firmware_iface": "_bus _dronecan _flightlog _link _nmea2000 _serial _slcan _text",
    "gateway": "_api _cli _cli.options _config _config.draft _errors _inputs _inputs.recording "
    "_inspect _live _loop _outputs _report",
}


@pytest.mark.parametrize("package", DOORS)
def test_packages_are_entered_by_their_doors(package):
    entered = {
        module
        for above in PACKAGES[: PACKAGES.index(package)]
        for path in (ROOT / above).rglob("*.py")
        for module in re.findall(rf"from {package}\.(\S+) import", path.read_text("utf-8"))
    }
    assert entered == set(DOORS[package].split())

"""The manual's examples run, and its lists are complete and agree with the code."""

import dataclasses
import enum
import importlib
import inspect
import re
import runpy
import shutil

import click
import pytest

from firmware_iface._dbc import standard
from gateway._cli import main
from gateway._loop import events
from tests.support import EXAMPLES, PACKAGES, ROOT, hilgate

DOCS = ROOT / "docs"
PAGES = sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(text, language):
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


@pytest.fixture(scope="module")
def tables():
    return runpy.run_path(str(DOCS / "tools" / "tables.py"))


def test_the_librarys_example_runs():
    for block in blocks(page("library.md"), "python"):
        exec(block, {})


@pytest.mark.parametrize(
    ("name", "dbc"), [("models.md", "demo.dbc"), ("flight.md", "survey-aircraft.dbc")]
)
def test_a_models_example_is_in_order(tmp_path, name, dbc):
    shutil.copy(EXAMPLES / dbc, tmp_path)
    (tmp_path / "example.toml").write_text(blocks(page(name), "toml")[0])
    assert hilgate("check", tmp_path / "example.toml").exit_code == 0


@pytest.mark.parametrize("name", ["nmea2000", "j1939", "obd2"])
def test_every_message_of_a_standard_is_in_the_manual(name):
    messages = [each.name.partition(".")[2] for each in standard(name).messages]
    assert [each for each in messages if f"`{each}`" not in page("standards.md")] == []


def test_every_event_is_in_the_manual():
    assert {kind for kind in events._WORDS if f"`{kind}`" not in page("results.md")} == set()


def test_the_generated_tables_are_up_to_date(tables):
    outdated = [name for name in PAGES if tables["with_tables"](page(name)) != page(name)]
    assert outdated == [], "run `make tables`"


def test_every_key_has_its_row(tables):
    manual, missing = "".join(map(page, PAGES)), []
    for name, table in tables["TABLES"].items():
        for key in table.model_fields:
            if name == "Config":
                row = rf"## .*\[{key}\b|`{key} = "
            else:
                row = rf"\| `{key}` \|.*\| {re.escape(tables['meaning'](table, key)[0])}"
            missing += [] if re.search(row, manual) else [f"{name}.{key}"]
    assert missing == []


def test_every_command_and_option_is_in_the_manual():
    context, manual = click.Context(main), "".join(map(page, PAGES))
    names = main.list_commands(context)
    assert [name for name in names if f"`{name}`" not in page("commands.md")] == []
    options = {
        option.opts[-1]
        for name in names
        for option in main.get_command(context, name).params
        if isinstance(option, click.Option) and not option.hidden
    }
    assert {each for each in options if not re.search(rf"{each}(?![\w-])", manual)} == set()


def test_the_index_leads_to_every_page():
    assert [name for name in PAGES if f"]({name})" not in page("index.md")] == ["index.md"]


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert links
    assert [each for each in links if not (ROOT / each).is_file()] == []


def arguments_of(thing):
    if isinstance(thing, enum.EnumMeta):
        return list(thing.__members__)
    if dataclasses.is_dataclass(thing):
        return [each.name for each in dataclasses.fields(thing) if not each.name.startswith("_")]
    return list(inspect.signature(thing).parameters) if "Args:" in thing.__doc__ else []


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_in_the_reference_and_explains_its_fields(package):
    module = importlib.import_module(package)
    listed = re.findall(rf"::: {package}\.(\w+)", page("python-api.md"))
    assert sorted(listed) == sorted(module.__all__)
    for thing in (getattr(module, name) for name in listed):
        assert [each for each in arguments_of(thing) if f" {each}: " not in thing.__doc__] == []
        assert not re.search(r"\w\.h\b", thing.__doc__), f"{thing} sends its reader to a C header"

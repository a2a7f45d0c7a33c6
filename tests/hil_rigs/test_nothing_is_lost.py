"""Every command that has --out, on folders with other people's files in them."""

import random
import shutil

import click
import pytest

from gateway._cli import main
from tests.gateway import cart
from tests.gateway.test_import import dataflash
from tests.support import EXAMPLES, SHARED, Results, hilgate

STRAYS = [
    *("notes.txt", "recording-20261218.mcap.gz", "recording-0001.mcap", "state-0001.csv"),
    *("app/hg_board.c", "kernel/hg_mine.c", "fixes-old.tsv", "cases/mine.json", "report.html"),
]
LINKS = "--can virtual:a --serial loop:// --duration 0.05"
LOGS = "--can {0}/can.log --fixes {0}/fixes.tsv"
OTHERS = LOGS.replace("can.log", "other.log")
# Each with a start that fails. The first word is the command.
COMMANDS = {
    f"run {{0}}/cart.toml {LINKS}": f"run {{0}}/cart.toml {LINKS} --serial {{0}}/typo",
    f"replay {{0}}/cart.toml {LOGS}": f"replay {{0}}/cart.toml {OTHERS}",
    "simulate {0}/scenario.toml": "simulate {0}/cart.toml",
    "analyze {0}/cart.toml": "analyze {0}/scenario.toml",
    "export {0}/cart.toml": "export {0}/scenario.toml",
    "campaign {0}/campaign.toml --jobs 1": "campaign {0}/cart.toml",
    "campaign {0}/campaign.toml --case clean.usual.0": "campaign {0}/campaign.toml --case none",
    "validate {0}/scenario.toml --no-reference": "validate {0}/scenario.toml --cflags=-fno-such",
    "play {0}/rig.toml --duration 0.2": "play {0}/broken-rig.toml",
    "init {0}/demo.dbc": "init {0}/can.log",
    f"tune {{0}}/cart.toml {LOGS}": f"tune {{0}}/cart.toml {OTHERS}",
    "import {0}/flight.bin": "import {0}/can.log",
    "convert {0}/out": "convert {0}",
    "examples": None,
    "demo": None,
}
OUT_FILES = {"init": "new.toml", "tune": "new.toml", "convert": "new.mcap"}
SLOW = ("validate", "play", "tune", "demo")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    cart.replay(folder, can=cart.can_lines(40), fixes=cart.fix_lines(40))
    shutil.copy(EXAMPLES / "demo.dbc", folder)
    (folder / "flight.bin").write_bytes(b"".join(dataflash()))
    for name, text in {
        "other.log": "(1000.0) can0 333#00\n(1001.0) can0 333#00\n",
        "scenario.toml": 'config = "cart.toml"\nduration = 2',
        "campaign.toml": 'scenario = "scenario.toml"\nsettle = 1',
        "rig.toml": 'scenario = "scenario.toml"',
        "broken-rig.toml": 'scenario = "scenario.toml"\ntarget = "none"',
    }.items():
        (folder / name).write_text(text)
    return folder


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def call(command, inputs, folder, *options):
    out = folder / OUT_FILES.get(command.split()[0], "")
    return hilgate(*command.format(inputs).split(), "--out", out, *options)


def test_no_command_with_an_out_is_left_out():
    context = click.Context(main)
    commands = (main.get_command(context, name) for name in main.list_commands(context))
    with_out = {each.name for each in commands if any(p.name == "out" for p in each.params)}
    assert with_out == {command.split()[0] for command in COMMANDS}


@pytest.mark.parametrize(
    "command",
    [pytest.param(each, marks=[pytest.mark.long] * (each == "demo")) for each in COMMANDS],
)
def test_no_byte_of_a_foreign_or_edited_file_changes(inputs, tmp_path, command):
    rng, earlier, is_slow = random.Random(command), tmp_path / "earlier", command.startswith(SLOW)
    assert call(command, inputs, earlier).exit_code == 0
    own = contents(earlier)
    for trial in range(3 if is_slow else 16):
        folder, has_run = tmp_path / str(trial), trial < 2 or rng.random() < 0.6
        shutil.copytree(earlier, folder) if has_run else folder.mkdir()
        theirs = rng.sample(sorted(set(STRAYS) - set(own)), 4)
        theirs += rng.sample(sorted(own), 1) if trial > 1 else []
        for name in theirs:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            edited = bytearray(own[name] if has_run and own.get(name) else rng.randbytes(40))
            edited[rng.randrange(len(edited))] ^= 1
            (folder / name).write_bytes(edited)
        before, fails = contents(folder), COMMANDS[command] and trial % 5 == 1
        force = ["--force"] * (trial < 3 or rng.random() < 0.7)
        done = call(COMMANDS[command] if fails else command, inputs, folder, *force)
        after = contents(folder)
        assert {name: after.get(name) for name in theirs} == {name: before[name] for name in theirs}
        assert done.exit_code == 0 or after == before
        if trial < 2:
            assert done.exit_code == (2 if fails else 0), done.output


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_the_demo_leaves_a_foreign_file(tmp_path, force):
    (tmp_path / "demo.toml").write_text("mine")
    assert hilgate("demo", "--out", tmp_path, *force).exit_code == 2
    assert contents(tmp_path) == {"demo.toml": b"mine"}


@pytest.mark.parametrize(
    ("first", "then"),
    [
        (
            f"replay {{0}}/cart.toml {LOGS}",
            "replay {0}/cart.toml --can {0}/can.log --can {1}/out.log --fixes {0}/fixes.tsv",
        ),
        ("simulate {0}/scenario.toml", "simulate {1}/again.toml"),
        (f"tune {{0}}/cart.toml {LOGS}", f"tune {{1}}/new.toml {LOGS}"),
    ],
)
def test_a_command_never_replaces_its_input(inputs, tmp_path, first, then):
    assert call(first, inputs, tmp_path).exit_code == 0
    (tmp_path / "again.toml").write_text('config = "config.toml"\nduration = 3')
    before = contents(tmp_path)
    done = call(then.replace("{1}", str(tmp_path)), inputs, tmp_path, "--force")
    assert "is an input of this command" in done.stderr
    assert contents(tmp_path) == before


def test_a_start_that_fails_does_not_block_the_next(inputs, tmp_path):
    typos = "run {0}/cart.toml --can slcan:{0}/typo --serial {0}/typo2 --duration 0.1"
    assert call(typos, inputs, tmp_path).exit_code == 2
    assert list(tmp_path.iterdir()) == []


def test_an_export_keeps_the_example_that_was_edited_and_renews_the_rest(inputs, tmp_path):
    call("export {0}/cart.toml", inputs, tmp_path)
    (tmp_path / "programs/example.c").write_text("mine")
    done = hilgate("export", EXAMPLES / "demo.toml", "--out", tmp_path, "--force")
    assert "example.c is yours" in done.stdout
    now = contents(tmp_path)
    assert now["programs/example.c"] == b"mine"
    assert ("kernel/hg_planar.c" in now, "kernel/hg_linear.c" in now) == (True, False)


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("kind", "command"),
    [
        ("planar", f"run {{0}}/cart.toml {LINKS}"),
        ("logs", "simulate {0}/scenario.toml"),
        ("campaign", "campaign {0}/campaign.toml --jobs 1"),
    ],
)
def test_force_still_works_on_a_folder_of_the_first_release(inputs, tmp_path, kind, command):
    folder = tmp_path / "old"
    for name, content in (before := contents(SHARED / "releases/0.1.0" / kind)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (folder / "kernel").mkdir(exist_ok=True)
    mine = [folder / "kernel/hg_mine.c", folder / "recording-20261218.mcap"]
    for path in mine:
        path.write_text("mine")
    assert call(command, inputs, folder).exit_code == 2
    assert call(command, inputs, folder, "--force").exit_code == 0
    assert [path.read_text() for path in mine] == ["mine"] * 2
    assert set(before.values()) < set(contents(folder).values())


def test_the_summary_says_what_was_injected_and_what_never_fired(tmp_path):
    (tmp_path / "f.toml").write_text(
        '[[faults]]\nkind = "bias"\ncomponents = "x"\nsize = 9\nstart = 4\nend = 6\n'
        '[[faults]]\nkind = "outage"\nsensor = "speed"\nstart = 7\nend = 8\n'
        '[[faults]]\nkind = "stuck"\nsensor = "speed"\nstart = 500'
    )
    printed = cart.try_replay(
        tmp_path, options=["--faults", tmp_path / "f.toml", "--seed", 7]
    ).stdout
    injected = Results(tmp_path / "out").summary["injected"]
    assert (injected["seed"], [each["fired"] for each in injected["faults"]]) == (7, [10, 50, 0])
    assert "seed 7: stuck in rail Speed, from 500 s on: NEVER FIRED" in printed
    assert "laser: a persistent fault once" in printed
    assert "speed: flagged stale once" in printed

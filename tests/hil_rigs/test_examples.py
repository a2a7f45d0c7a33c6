"""hilgate examples"""

import random
import re

import pytest

from hil_rigs import _examples
from tests.support import EXAMPLES, ROOT, hilgate


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_it_copies_every_example_and_page_and_the_pages_links_hold(tmp_path):
    assert hilgate("examples", "--out", tmp_path).exit_code == 0
    copied = contents(tmp_path)
    examples = {name: c for name, c in contents(EXAMPLES).items() if "__pycache__" not in name}
    pages = {f"manual/{n}": c for n, c in contents(ROOT / "docs").items() if n.endswith(".md")}
    assert {name: copied.get(name) for name in examples | pages} == examples | pages
    for name, text in pages.items():
        links = re.findall(r"\]\((?!https:)([^)#]+)", text.decode())
        assert [each for each in links if not ((tmp_path / name).parent / each).is_file()] == []


@pytest.mark.parametrize("seed", range(4))
def test_a_repeat_restores_what_was_deleted_and_keeps_what_was_edited(tmp_path, seed):
    hilgate("examples", "--out", tmp_path)
    expected = contents(tmp_path)
    *deleted, edited = random.Random(seed).sample(sorted(expected), 6)
    for name in deleted:
        (tmp_path / name).unlink()
    for name in (edited, "notes.txt"):
        (tmp_path / name).write_bytes(expected.setdefault(name, b"") + b"mine")
        expected[name] += b"mine"
    done = hilgate("examples", "--out", tmp_path, *["--force"] * (seed % 2))
    assert (done.exit_code, contents(tmp_path)) == (0, expected)
    assert f"{edited} has your changes" in done.stdout


@pytest.mark.parametrize("name", ["demo.toml", "manual", "suite/board.toml/mine"])
def test_a_file_of_the_users_that_is_in_the_way_stops_it(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    done = hilgate("examples", "--out", tmp_path, "--force")
    assert (done.exit_code, contents(tmp_path)) == (2, {name: b"mine"})
    assert "give another --out" in done.stderr


def test_an_earlier_releases_example_is_renewed_only_by_force(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_examples, "_contents", lambda: {"demo.toml": b"old"})
        hilgate("examples", "--out", tmp_path)
    assert "add --force" in hilgate("examples", "--out", tmp_path).stderr
    assert contents(tmp_path) == {"demo.toml": b"old"}
    assert hilgate("examples", "--out", tmp_path, "--force").exit_code == 0
    assert (tmp_path / "demo.toml").read_bytes() == (EXAMPLES / "demo.toml").read_bytes()

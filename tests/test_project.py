"""The project's own rules: the direction of imports, and what messages may point at."""

import ast
import re

import pytest

from tests.support import PACKAGES, ROOT

# A path that only a checkout has. `.md` finds a page of the manual that is named as a file.
IN_A_CHECKOUT = re.compile(
    rf"(?<![\w/-])(docs|tests|\.ci|\.\./shared|{'|'.join(PACKAGES)})/|(?<![\w*/])[\w-]+\.md\b"
    r"|\bmake (test|lint|figures|bench|demo)\b|pip install ['\"]?\."
)


def texts_for_users(path):
    """The strings of a source file, or the whole of an example or another file that is shipped."""
    text = path.read_text(encoding="utf-8")
    if path.suffix not in (".py", ".c", ".h") or "examples" in path.parts:
        return text.splitlines()
    if path.suffix != ".py":
        return re.findall(r'".*"', text)
    tree = ast.parse(text)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    # That of a command is its --help.
    commands = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    helps = [ast.get_docstring(each) or "" for each in commands if each.decorator_list]
    strings = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return helps + [str(each.value) for each in strings if id(each) not in docstrings]


@pytest.mark.parametrize("package", PACKAGES)
def test_no_message_points_at_a_file_that_only_a_checkout_has(package):
    kinds = {".py", ".toml", ".dbc", ".ini", ".js", ".html", ".c", ".h", ".cmake"}
    paths = [path for path in (ROOT / package).rglob("*") if path.suffix in kinds]
    # The benchmarks and the build run in a checkout, and `examples` names the pages that it copies.
    exempt = {"_benchmarks", "_build.py", "_examples.py"}
    paths = [path for path in paths if exempt.isdisjoint(path.parts)]
    assert len(paths) > 20
    found = [(path.name, text) for path in paths for text in texts_for_users(path)]
    assert [each for each in found if IN_A_CHECKOUT.search(each[1])] == []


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

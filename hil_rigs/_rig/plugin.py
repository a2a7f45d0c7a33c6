"""The pytest plugin. Every pytest run loads it, so it imports the rest late."""

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

import hil_rigs

if TYPE_CHECKING:
    from hil_rigs import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("hilgate").addoption(
        "--rig",
        action="append",
        dest="hilgate_rigs",
        metavar="FILE",
        help="Run the tests that take `rig` on this rig. Repeat it for several.",
    )
    parser.addini("hilgate_rigs", "The rig files to use without --rig.", type="paths")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "_hilgate_rig_file" in metafunc.fixturenames:
        config = metafunc.config
        given = config.getoption("hilgate_rigs") or config.getini("hilgate_rigs")
        paths = [config.invocation_params.dir / each for each in given]
        no_rig = pytest.mark.skip(reason="no rig; give --rig=FILE, or set hilgate_rigs")
        cases = [pytest.param(path, id=path.stem) for path in paths]
        metafunc.parametrize("_hilgate_rig_file", cases or [pytest.param(None, marks=no_rig)])


@pytest.fixture
def rig(_hilgate_rig_file: Path, tmp_path: Path) -> "Rig":
    """A hil_rigs.Rig. The test runs once for each rig file."""
    from ckernels import HilgateError

    try:
        return hil_rigs.Rig(_hilgate_rig_file, out=tmp_path / "rig")
    except HilgateError as error:
        mistake = str(error)
    pytest.fail(mistake, pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    if "_hilgate_rig_file" not in getattr(item, "fixturenames", ()):
        return (yield)
    try:
        return (yield)
    except hil_rigs.RigAbsentError as error:
        pytest.skip(str(error))

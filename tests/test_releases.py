"""What was written against a release, or stored by one, still works."""

import re
import shutil
import sys

import cantools
import pytest

from tests.hil_rigs.targets import output_of
from tests.support import ROOT, SHARED, Results, hilgate

pytestmark = pytest.mark.usefixtures("shared")
RELEASE = SHARED / "releases" / "0.1.0"


def test_its_python_program_runs(tmp_path):
    assert "api_user: ok" in output_of(sys.executable, RELEASE / "api_user.py", cwd=tmp_path)


@pytest.mark.parametrize("real", [[], ["-DHG_FLOAT64"]], ids=["float32", "float64"])
def test_its_c_program_runs(real, tmp_path):
    kernel = ROOT / "ckernels" / "c"
    sources = [RELEASE / "c_user.c", *kernel.glob("hg_*.c")]
    flags = ["-std=c99", "-ffp-contract=off", f"-I{kernel}", *real]
    output_of("cc", *flags, *sources, "-o", tmp_path / "user")
    assert "ok" in output_of(tmp_path / "user")


def test_no_public_name_is_gone(tmp_path):
    now = output_of(sys.executable, RELEASE.parent / "surface.py", cwd=tmp_path).splitlines()
    assert set((RELEASE / "surface.txt").read_text().splitlines()) - set(now) == set()


def places(dbc):
    return {
        (m.frame_id, s.name, s.start, s.length, s.scale, s.offset, s.is_signed)
        for m in cantools.database.load_file(dbc).messages
        for s in m.signals
    }


@pytest.mark.parametrize("model", ["planar", "ins"])
def test_its_live_runs_replay_and_report_and_keep_their_signals(model, tmp_path):
    old = shutil.copytree(RELEASE / model, tmp_path / "old", copy_function=shutil.copyfile)
    old.chmod(0o755)
    assert hilgate("report", old).exit_code == 0
    assert hilgate("replay", old / "recording.mcap", "--out", tmp_path / "new").exit_code == 0
    assert places(old / "out.dbc") <= places(tmp_path / "new" / "out.dbc")
    for name in ("state.csv", "fixes.csv"):
        before, after = (list(Results(each).rows(name)[0]) for each in (old, tmp_path / "new"))
        assert after[: len(before)] == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("check", "inputs/demo.toml"),
        ("check", "inputs/survey-aircraft-gateway.toml"),
        ("check", "logs/config.toml"),
        ("simulate", "inputs/planar-scenario.toml"),
        ("simulate", "inputs/ins-scenario.toml"),
    ],
)
def test_its_inputs_open(command, name, tmp_path):
    out = ["--out", tmp_path] if command == "simulate" else []
    done = hilgate(command, RELEASE / name, *out)
    assert done.exit_code == 0, done.output


def test_its_campaign_runs_the_same_cases(tmp_path):
    hilgate("campaign", RELEASE / "inputs/campaign.toml", "--jobs", 1, "--out", tmp_path)
    before, after = (
        re.findall(r"<testcase [^>]*", (each / "campaign.xml").read_text())
        for each in (RELEASE / "campaign", tmp_path)
    )
    assert before
    assert after == before

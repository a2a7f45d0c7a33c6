"""The tutorials as they are written, in an empty folder, with only the wheel and the README."""

import os
import re
import shlex
import sysconfig

import pytest

from tests.installations import call, installed
from tests.support import ROOT, Results, hilgate
from tests.test_manual import blocks, page

# What each must print.
SHOWN = {
    "bench": ["6 passed, 3 skipped", "your-can-adapter is absent"],
    "replay": ["fixes.gnss.latency = 0.1", "faulty/report.html"],
    "validation": ["26 of 26 checks passed"],
}


@pytest.mark.parametrize("name", SHOWN)
def test_a_tutorial(tmp_path_factory, tmp_path, name):
    others = [p for p in os.environ["PATH"].split(os.pathsep) if p != sysconfig.get_path("scripts")]
    path = os.pathsep.join([str(installed("wheel", tmp_path_factory) / "bin"), *others])
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (first_step,) = re.findall(r"^hilgate examples .*", readme, re.MULTILINE)
    listed = call("bash", "-euc", first_step, cwd=tmp_path, PATH=path)

    (tutorial,) = re.findall(rf"\S+/{name}\.md", listed)
    text = (tmp_path / tutorial).read_text(encoding="utf-8")
    printed = call("bash", "-euc", "".join(blocks(text, "sh")), cwd=tmp_path, PATH=path)
    assert [each for each in SHOWN[name] if each not in printed] == [], printed
    named = re.findall(r"`([\w.-]+/[\w./-]+\.\w+)`", text)
    assert len(named) >= 3
    assert [each for each in named if not (tmp_path / each).is_file()] == []


def test_the_added_compass_is_used_and_its_fault_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = "".join(blocks(page("add-a-sensor.md"), "sh"))
    # hilgate's commands run in this process, which saves a second for each.
    for step in re.split(r"^(hilgate .*)\n", script, flags=re.MULTILINE):
        if step.startswith("hilgate "):
            done = hilgate(*shlex.split(step.partition(">")[0])[1:])
            assert done.exit_code == 0, done.output
        else:
            call("bash", "-euc", step, cwd=tmp_path)
    assert "heading_blamed" in done.stdout
    columns = "innovation_heading", "innovation_sigma_heading", "noise_heading"
    innovation, sigma, noise = Results("with-compass").columns(*columns)[:, 1000:]
    assert [innovation.std(), sigma.mean(), noise.mean()] == pytest.approx([2] * 3, rel=0.15)
    (verdict,) = Results("faulty").summary["integrity"]["verdicts"]
    assert (verdict["sensor"], verdict["size"]) == ("heading", pytest.approx(25, abs=3))

"""What the tests of exports and targets share."""

import json
import shutil
import subprocess

import pytest

from tests.support import EXAMPLES, hilgate


def needs(*programs):
    missing = [each for each in programs if not shutil.which(each)]
    return pytest.mark.skipif(bool(missing), reason=f"{' and '.join(missing)} is not installed")


def output_of(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def export(config, folder):
    done = hilgate("export", EXAMPLES / config, "--out", folder)
    assert done.exit_code == 0, done.output
    return folder


def validate(out, *arguments):
    """The content of validation.json, whose verdict must be the exit status's."""
    done = hilgate("validate", *arguments, "--out", out, "--force")
    assert done.exit_code in (0, 1), done.output
    found = json.loads((out / "validation.json").read_text())
    assert found["passed"] == (done.exit_code == 0)
    return found | {"printed": done.output}


def logs_of(folder):
    """The arguments that name a simulated run's files."""
    fixes = [
        part
        for path in sorted(folder.glob("fixes*.tsv"), key=lambda p: len(p.name))
        for part in ("--fixes", path)
    ]
    return [folder / "config.toml", "--can", folder / "can.log", *fixes]

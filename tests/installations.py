"""hilgate as a user installs it, in an environment of its own and outside the checkout."""

import fcntl
import functools
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from tests.support import ROOT


def call(*command, cwd, **environment):
    env = os.environ | environment
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# Optimising the kernel for each installation would take minutes.
_building = functools.partial(call, HILGATE_CFLAGS="-O0")


def _build(folder):
    """A git repository, its sdist, and the wheel of that sdist."""
    source = folder / "source"
    junk = shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "*.so", "__pycache__")
    shutil.copytree(ROOT, source, ignore=junk)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "All"]):
        call("git", *step, cwd=source)
    _building(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, cwd=source)


def _install(requirement, folder):
    """The new environment borrows this one's dependencies, so that nothing is fetched."""
    call(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = folder / "bin" / "python"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    _building(python, "-m", "pip", "install", *options, requirement, cwd=folder)
    where = call(python, "-c", "import ckernels; print(ckernels.__file__)", cwd=folder)
    assert where.startswith(str(folder))


def installed(kind, tmp_path_factory):
    """The environment with a "wheel", "sdist" or "git" installation. All workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "installations"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "source").exists():
            _build(folder)
        (wheel,), (sdist,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
        requirements = {"wheel": wheel, "sdist": sdist, "git": f"git+{folder.as_uri()}/source"}
        if not (folder / kind).exists():
            _install(requirements[kind], folder / kind)
    return folder / kind

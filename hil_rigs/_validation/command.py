"""hilgate validate"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway._cli.options import by_name, force_option, log_options, number, out_option

if TYPE_CHECKING:
    from gateway._config import Setup
    from gateway._inputs import Feed

_FILES = ("validation.json", "validation.xml", "validation.html")


@contextmanager
def _input(
    path: Path, can: tuple[str, ...], fixes: tuple[str, ...], time_offset: float | None, seed: int
) -> Iterator[tuple["Setup", "Feed"]]:
    import tempfile

    from gateway._api import with_fix_files
    from gateway._config import load_setup
    from gateway._inputs import log_feed, recorded_feed
    from gateway._inputs.recording import Recording
    from hil_rigs._faults.file import is_scenario
    from hil_rigs._simulation.files import file_names, write_flight
    from hil_rigs._simulation.flight import fly
    from hil_rigs._simulation.scenario import load_scenario

    if can:
        setup, files = with_fix_files(load_setup(path), by_name(fixes))
        yield setup, log_feed(setup, list(map(Path, can)), files, time_offset)
    elif fixes or time_offset is not None:
        raise click.UsageError("give --can too, or a recording or a scenario alone")
    elif is_scenario(path):
        scenario = load_scenario(path)
        with tempfile.TemporaryDirectory(prefix="hilgate-") as folder:
            setup = scenario.setup
            write_flight(Path(folder), setup, fly(scenario, seed))
            _, log, _, *rest = (Path(folder, name) for name in file_names(setup))
            yield setup, log_feed(setup, [log], with_fix_files(setup, rest)[1], None)
    else:
        recording = Recording(path)
        setup = recording.setup()
        yield setup, recorded_feed(setup, recording)


@click.command()
@click.argument("path", metavar="CONFIG|RECORDING|SCENARIO", type=click.Path(path_type=Path))
@log_options
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of a scenario.")
@click.option(
    "--target",
    default="host",
    show_default=True,
    help="host, cortex-m3, cortex-m4, cortex-m7, or serial:PORT[@BAUD].",
)
@click.option(
    "--compiler", type=click.Choice(["gcc", "zig"]), help="For Cortex-M; gcc if it is there."
)
@click.option("--emulator", type=click.Choice(["unicorn", "qemu"]), help="unicorn if it is there.")
@click.option("--cflags", default="", help="More flags for the target's compiler.")
@click.option(
    "--source",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Build this export, instead of a fresh one.",
)
@click.option(
    "--timeout",
    type=number(0.01, 3600),
    default=2.0,
    metavar="SECONDS",
    help="For each answer.  [default: 2]",
)
@click.option(
    "--reference/--no-reference", default=True, help="The numpy reference is the slowest part."
)
@click.option(
    "--tolerance",
    type=number(0, 1e6),
    default=0.05,
    metavar="SIGMAS",
    help="Of float32 against float64.  [default: 0.05]",
)
@click.option(
    "--clock",
    "clock_mhz",
    type=number(0.01, 1e5),
    default=168.0,
    metavar="MHZ",
    help="The CPU's.  [default: 168]",
)
@click.option(
    "--cycles-per-instruction",
    type=number(0.1, 100),
    default=1.5,
    metavar="N",
    help="[default: 1.5]",
)
@click.option(
    "--budget",
    type=number(0, 100),
    metavar="SHARE",
    help="Fail if the worst tick takes more of the step, as 0.5.",
)
@out_option
@force_option
def validate(
    path: Path, target: str, source: Path | None, out: Path, force: bool, **options: Any
) -> None:
    """Compare the reference, both precisions and a target."""
    from gateway import RunError
    from gateway._outputs import Files, counting, staged
    from hil_rigs._export.folder import export_files, read_folder
    from hil_rigs._targets.target import TargetChoice
    from hil_rigs._validation import checks, pages, run

    choice = TargetChoice(target, *map(options.pop, ("compiler", "emulator", "cflags", "timeout")))
    inputs = [options.pop(name) for name in ("can", "fixes", "time_offset", "seed")]
    written = Files(_FILES, (_FILES[0], rb'{\s+"format": 1,'))
    with _input(path, *inputs) as (setup, feed), staged(out, force, written) as stage:
        files = read_folder(source) if source else export_files(setup)
        if "app/hg_app_config.c" not in files:
            raise RunError(f"{source}: is no export; give the folder that hilgate export wrote")
        with counting("ticks") as advance:
            found = run.validate(setup, feed, files, choice, run.Terms(**options), advance)
        texts = (
            json.dumps(found, indent=2) + "\n",
            pages.junit("hilgate.validate", found["checks"]),
            pages.page(found, path.name),
        )
        for name, text in zip(_FILES, texts, strict=True):
            (stage / name).write_text(text, encoding="utf-8")
    for check in found["checks"]:
        click.echo(f"{check['outcome']}: {check['name']}: {check['detail']}")
    for name, text in checks.facts_of(found):
        click.echo(f"{name}: {text}")
    click.echo(f"validation {'passed' if found['passed'] else 'FAILED'}; see {out / _FILES[2]}")
    if not found["passed"]:
        raise click.exceptions.Exit(1)

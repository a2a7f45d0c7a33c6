"""hilgate replay"""

import re
from pathlib import Path
from typing import Any

import click

from gateway._cli.options import force_option, number, out_option
from gateway._cli.summary import print_summary


def _by_name(fixes: tuple[str, ...]) -> tuple[str, ...] | dict[str, str]:
    named = [re.fullmatch(r"(\w+)=(.+)", each) for each in fixes if not Path(each).exists()]
    if fixes and len(named) == len(fixes) and all(named):
        return {match[1]: match[2] for match in named if match}
    return fixes


@click.command()
@click.argument("path", metavar="CONFIG|RECORDING", type=click.Path(path_type=Path))
@click.option("--config", metavar="FILE", help="For a recording: use this configuration instead.")
@click.option(
    "--can",
    multiple=True,
    metavar="FILE",
    help="A CAN log. Repeat it to merge several.",
)
@click.option(
    "--fixes",
    multiple=True,
    metavar="[SOURCE=]FILE",
    help="A port's bytes, or <time><TAB><message> lines. One for each source.",
)
@out_option
@click.option(
    "--time-offset",
    type=number(-1e11, 1e11),
    metavar="SECONDS",
    help="Add this to the fixes' times to reach the CAN log's clock, instead of aligning them.",
)
@click.option("--send", metavar="INTERFACE:CHANNEL", help="Pace the output frames onto this bus.")
@click.option(
    "--speed",
    type=number(1e-3, 1e6),
    default=1.0,
    metavar="FACTOR",
    help="With --send: times real time.",
)
@force_option
def replay(
    path: Path,
    config: str | None,
    can: tuple[str, ...],
    fixes: tuple[str, ...],
    time_offset: float | None,
    **options: Any,
) -> None:
    """Run the gateway on logs, or on a live run's recording."""
    import gateway

    if can and not config:
        summary = gateway.replay(
            path, can=can, fixes=_by_name(fixes), time_offset=time_offset, **options
        )
    elif can or fixes or time_offset is not None:
        raise click.UsageError("give a configuration with --can and --fixes, or a recording alone")
    else:
        summary = gateway.replay_recording(path, config=config, **options)
    print_summary(summary, options["out"])

"""hilgate replay"""

import re
from pathlib import Path
from typing import Any

import click

from gateway._cli.options import config_argument, force_option, number, out_option
from gateway._cli.summary import print_summary


def _by_name(fixes: tuple[str, ...]) -> tuple[str, ...] | dict[str, str]:
    named = [re.fullmatch(r"(\w+)=(.+)", each) for each in fixes if not Path(each).exists()]
    if fixes and len(named) == len(fixes) and all(named):
        return {match[1]: match[2] for match in named if match}
    return fixes


@click.command()
@config_argument
@click.option(
    "--can",
    multiple=True,
    required=True,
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
    help="Add this to the fixes' times to reach the CAN log's clock.",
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
def replay(config: Path, fixes: tuple[str, ...], **options: Any) -> None:
    """Run the gateway on recorded traffic."""
    import gateway

    print_summary(gateway.replay(config, fixes=_by_name(fixes), **options), options["out"])

"""hilgate replay"""

from pathlib import Path
from typing import Any

import click

from gateway._cli.options import (
    by_name,
    faults_option,
    force_option,
    log_options,
    number,
    out_option,
    seed_option,
)
from gateway._cli.summary import print_summary


@click.command()
@click.argument("path", metavar="CONFIG|RECORDING", type=click.Path(path_type=Path))
@click.option("--config", metavar="FILE", help="For a recording: use this configuration instead.")
@log_options
@out_option
@click.option("--send", metavar="INTERFACE:CHANNEL", help="Pace the output frames onto this bus.")
@click.option(
    "--speed",
    type=number(1e-3, 1e6),
    default=1.0,
    metavar="FACTOR",
    help="With --send: times real time.",
)
@click.option("--smooth", is_flag=True, help="Also write smoothed.csv, which uses the whole run.")
@faults_option
@seed_option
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
            path, can=can, fixes=by_name(fixes), time_offset=time_offset, **options
        )
    elif can or fixes or time_offset is not None:
        raise click.UsageError("give a configuration with --can and --fixes, or a recording alone")
    else:
        summary = gateway.replay_recording(path, config=config, **options)
    print_summary(summary, options["out"])

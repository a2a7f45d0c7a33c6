"""hilgate run"""

import signal
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from gateway._cli.options import (
    config_argument,
    faults_option,
    force_option,
    number,
    out_option,
    seed_option,
)
from gateway._cli.summary import print_summary


@click.command()
@config_argument
@click.option("--can", metavar="INTERFACE:CHANNEL", help="Replaces the first bus.")
@click.option(
    "--serial", metavar="PORT", help="Replaces the first port: a device or a pyserial URL."
)
@click.option("--duration", type=number(1e-3, 1e9), metavar="SECONDS", help="Stop after this long.")
@click.option("--listen-only", is_flag=True, help="Send no frames.")
@click.option(
    "--rotate",
    type=number(0.1, 1e9),
    metavar="SECONDS",
    help="Begin another file of the recording this often.",
)
@click.option(
    "--target",
    metavar="TARGET",
    help="Run the exported kernel there: host, cortex-m4, serial:PORT, ...",
)
@out_option
@faults_option
@seed_option
@force_option
def run(config: Path, **options: Any) -> None:
    """Run the gateway live, until SIGINT or SIGTERM."""
    stop = threading.Event()
    with ExitStack() as handlers:
        for each in (signal.SIGINT, signal.SIGTERM):
            handlers.callback(signal.signal, each, signal.signal(each, lambda *_: stop.set()))

        import gateway

        print_summary(gateway.run(config, stop=stop, **options), options["out"])

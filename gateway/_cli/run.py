"""hilgate run"""

import signal
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from gateway._cli.options import (
    config_argument,
    faults_option,
    force_option,
    link_options,
    number,
    out_option,
    seed_option,
    size,
)
from gateway._cli.summary import print_summary

_VIEW_PORT = "8765"  # The one that both viewers try first.


def _stopping_signals() -> list[int]:
    """Windows has SIGBREAK for SIGHUP. Under nohup that is ignored, and stays so."""
    hang_up = getattr(signal, "SIGHUP", None) or getattr(signal, "SIGBREAK", None)
    is_heeded = hang_up and signal.getsignal(hang_up) is not signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hang_up] if hang_up and is_heeded else [])]


@click.command()
@config_argument
@link_options
@click.option("--duration", type=number(1e-3, 1e9), metavar="SECONDS", help="Stop after this long.")
@click.option("--listen-only", is_flag=True, help="Send nothing, and silence the adapter.")
@click.option(
    "--rotate",
    type=number(0.1, 1e9),
    metavar="SECONDS",
    help="Begin another file of the recording this often.",
)
@click.option(
    "--rotate-results",
    type=number(0.1, 1e9),
    metavar="SECONDS",
    help="Begin other files of the states, fixes, events and frames this often.",
)
@click.option(
    "--thin",
    type=number(1e-3, 1e6),
    metavar="SECONDS",
    help="Keep one row of states and one cycle of frames in so long.",
)
@click.option(
    "--max-disk",
    type=size,
    metavar="SIZE",
    help="Delete this run's oldest parts to stay within this, as 500M or 20G.",
)
@click.option(
    "--target",
    metavar="TARGET",
    help="Run the exported kernel there: host, cortex-m4, serial:PORT, ...",
)
@click.option("--view", is_flag=True, help="Serve the run to Foxglove and PlotJuggler.")
@click.option(
    "--view-at",
    metavar="[HOST:]PORT",
    help=f"Serve it there, instead of at port {_VIEW_PORT} on loopback.",
)
@out_option
@faults_option
@seed_option
@force_option
def run(config: Path, view: bool, view_at: str | None, **options: Any) -> None:
    """Run the gateway live, until SIGINT, SIGTERM or SIGHUP."""
    stop = threading.Event()
    with ExitStack() as handlers:
        for each in _stopping_signals():
            handlers.callback(signal.signal, each, signal.signal(each, lambda *_: stop.set()))

        import gateway

        address = _VIEW_PORT if view and view_at is None else view_at
        summary = gateway.run(config, stop=stop, view=address, **options)
        with suppress(OSError):  # After a hang-up there is no terminal.
            print_summary(summary, options["out"])

"""hilgate demo"""

from pathlib import Path

import click

from gateway._cli.options import force_option, out_option


@click.command()
@out_option
@force_option
def demo(out: Path, force: bool) -> None:
    """Run the daemon against a simulated car with a faulty receiver."""
    from hil_rigs._demo.run import run_demo

    if not run_demo(out, force):
        raise click.exceptions.Exit(1)

"""hilgate dbc"""

from pathlib import Path

import click

from gateway._cli.options import config_argument


@click.command()
@config_argument
def dbc(config: Path) -> None:
    """Print the DBC of the frames that the gateway sends."""
    from gateway._config.setup import load_setup

    click.echo(load_setup(config).layout.dbc(), nl=False)

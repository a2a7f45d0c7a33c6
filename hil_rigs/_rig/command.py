"""hilgate play"""

from pathlib import Path

import click

from gateway._cli.options import force_option, number, out_option, seed_option


@click.command()
@click.argument("rig", type=click.Path(path_type=Path))
@click.option(
    "--duration", type=number(0.1, 86_400), metavar="SECONDS", help="Replaces the scenario's."
)
@seed_option
@out_option
@force_option
def play(rig: Path, duration: float | None, seed: int, out: Path, force: bool) -> None:
    """Play a rig's scenario into its ports, in real time."""
    from hil_rigs import Rig

    cycles, _ = Rig(rig, out=out, force=force).play(duration=duration, seed=seed).signal("valid")
    click.echo(f"The gateway sent {len(cycles):,} cycles of frames. They are in {out / 'bus.log'}.")

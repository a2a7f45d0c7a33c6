"""hilgate convert"""

from pathlib import Path

import click

from gateway._cli.options import force_option, number

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option(
    "--out",
    required=True,
    type=_PATH,
    metavar="FILE",
    help="Ends in .mcap for Foxglove and PlotJuggler, or in .gpx or .kml for a map.",
)
@click.option(
    "--thin",
    type=number(1e-6, 1e6),
    metavar="SECONDS",
    help="Keep one point of a GPX or KML track in so long. The default is 0.2.",
)
@force_option
def convert(folder: Path, out: Path, thin: float | None, force: bool) -> None:
    """Write the results in DIR as an MCAP, GPX or KML file."""
    from gateway._viewers.convert import convert_results

    click.echo("\n".join(convert_results(folder, out, thin, force)))
